# A year of half-hourly fluxes and weather at one forest tower.
_target_: bench.data.tharandt.load
data_dir: ${data_dir}
pattern: days1_5  # the length of the gaps: halfhour | hours4 | days1_5 | days12
