# Sea surface temperatures at 100 points.
_target_: bench.data.sea_temperature.load
data_dir: ${data_dir}
steps: 600
