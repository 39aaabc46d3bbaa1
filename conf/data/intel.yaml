# Two days of asynchronous temperatures from 54 motes.
_target_: bench.data.intel.load
data_dir: ${data_dir}
