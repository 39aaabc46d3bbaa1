# 11 variables at 12 air quality stations, under the protocol of TSI-Bench.
_target_: bench.data.beijing.load
data_dir: ${data_dir}
pattern: point10  # point10 | point50 | point90 | subsequence | block
windows: true  # a method sees one test window at a time; false joins them
like_for_like: false  # true withholds the validation split and the calendar, as from the published models
