defaults:
  - _self_
  - method: krr_ggsp
  - data: us_weather
  - mask: null # null is the dataset's own, here and for ratio, noise and trials
  - trainer: default # this and the callbacks serve the methods that train
  - callbacks: default
  - logger: null
  - optional hydra/resources@_global_: null # the command picks the one named after the launcher
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

ratio: null # the share observed
noise: null # the added noise's variance, as a share of the data's mean square
trials: null
seed: 0
tune_on: train # train | observed | hindsight (streams only)
data_dir: null # null is $BENCH_DATA_DIR, then the user's cache folder
results_dir: runs
force: false # compute stored trials again
validate: false # also measure validation_error, on held-out observations
save_predictions: false # store each target's estimate, for bench.results.load_predictions
metrics: {} # your own, by name: functions of truth and estimate, such as {r2: sklearn.metrics.r2_score}
report: false # end by writing the HTML report
per_method: {} # settings for one method of a sweep, such as {gtrss: {step: 1}}

# The result store keeps each run's config, so Hydra needs no output folders.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${sweep_dir:} # a new folder in results_dir/sweeps, kept only if a launcher logs there
    subdir: .
