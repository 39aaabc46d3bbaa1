# @package _global_
# The paper's online COVID-19 experiment, and arima and online_learned beside its methods.
# Add tune_on=hindsight to tune as the paper does.
defaults:
  - override /data: covid

data:
  source: cdph # all 886 days
trials: 10

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1,2
      ratio: 0.2,0.5,0.8
      method: last_value,arma,arima,online_gtrss,online_isolated,online_rff,online_learned
