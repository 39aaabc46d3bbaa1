_target_: bench.data.tsl.load
dataset: MetrLA # a class in tsl.datasets, such as PemsBay
data_dir: ${data_dir}
test_share: 0.2 # the last steps; the rest is the training split
channel: 0
threshold: 0.1 # similarities below this make no edge
