# @package _global_
# The suite, for any method: experiment=suite method=NAME. Narrow it with data=molene or suite_task=molene-outage.
# Each task is a file in suite_task/. A published version never changes: other tasks make another version.
defaults:
  - /suite_task: us_weather-random

suite_version: 1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: linear
      suite_task: >-
        us_weather-random,us_weather-outage,us_weather-unseen,
        sea_temperature-snapshot,sea_temperature-blocks,
        aqi36-given,aqi36-unseen,
        intel-random,intel-blocks,
        ecog-random,
        italy_air-subsequence,
        etth1-block,
        hangzhou-days30,hangzhou-blackout30,
        seattle-random50,seattle-blocks,
        molene-blocks,molene-outage,molene-extremes,
        tharandt-days1_5,tharandt-days12,
        groundwater-netherlands,groundwater-usa,
        chlorine-mcar20
