# Years of a well's heads, to be told from the weather.
_target_: bench.data.groundwater.load
data_dir: ${data_dir}
pattern: netherlands  # the well: netherlands | usa
