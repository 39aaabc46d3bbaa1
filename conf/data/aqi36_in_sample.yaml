# The targets of aqi36, with the whole year observed.
_target_: bench.data.aqi36.load
data_dir: ${data_dir}
in_sample: true
