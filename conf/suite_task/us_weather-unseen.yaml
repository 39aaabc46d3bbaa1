# @package _global_
defaults:
  - override /data: us_weather
  - override /mask: unseen

ratio: 0.75
per_method:
  lrtc:
    period: 7 # it must fold time, and one year has no cycle that repeats
