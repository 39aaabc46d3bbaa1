# Applied by hydra/launcher=submitit_slurm. Add your own, such as hydra.launcher.partition=cpu.
hydra:
  launcher:
    submitit_folder: ${hydra.sweep.dir}/%j
    cpus_per_task: 2
    mem_gb: 16
    timeout_min: 240
    max_num_timeout: 3 # a job that is queued again resumes from its stored trials
    array_parallelism: 64
  job:
    env_set:
      OMP_NUM_THREADS: ${hydra.launcher.cpus_per_task}
