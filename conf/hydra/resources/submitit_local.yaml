# Applied by hydra/launcher=submitit_local, which would otherwise start every job at once.
hydra:
  sweeper:
    max_batch_size: ${cores:}
  launcher:
    submitit_folder: ${hydra.sweep.dir}/%j
    cpus_per_task: 1
    timeout_min: 10080
  job:
    env_set:
      OMP_NUM_THREADS: ${hydra.launcher.cpus_per_task}
