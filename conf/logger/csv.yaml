# Any Lightning logger can be named like this.
_target_: pytorch_lightning.loggers.CSVLogger
save_dir: ${results_dir}
name: logs
