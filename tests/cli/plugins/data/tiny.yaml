_target_: probe.tiny
data_dir: ${data_dir}
path: null
