# 76 electrodes during seizures.
_target_: bench.data.ecog.load
data_dir: ${data_dir}
periods: [3, 4]  # ictal periods, of 1 to 8
train_steps: 160  # 7680 is all that come before the test
