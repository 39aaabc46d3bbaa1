# Any other argument of the class's constructor is added with a plus, as in +data.subset=SD.
_target_: bench.data.tsl.load
dataset: MetrLA # a class in tsl.datasets, such as PemsBay
data_dir: ${data_dir}
test_share: null # the last steps; null is the dataset's test months, or else 0.2
channel: 0
threshold: 0.1 # similarities below this make no edge
directed: false # true gives networks a directed graph as it is
pattern: null # point or block draws the published targets; null keeps the dataset's own, if it has any
small: null # true gives AirQuality's 36 stations in Beijing
