# Hourly PM2.5 at 36 stations: four test months, and the others to train on.
_target_: bench.data.aqi36.load
data_dir: ${data_dir}
in_sample: false
