# A month of hourly temperature, humidity, wind and rain at stations in Brittany.
_target_: bench.data.molene.load
data_dir: ${data_dir}
