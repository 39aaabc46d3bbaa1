# @package _global_
defaults:
  - override /data: us_weather
  - override /mask: random

ratio: 0.5
per_method:
  lrtc:
    period: 7 # it must fold time, and one year has no cycle that repeats
