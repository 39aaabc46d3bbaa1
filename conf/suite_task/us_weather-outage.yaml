# @package _global_
defaults:
  - override /data: us_weather
  - override /mask: outage

per_method:
  lrtc:
    period: 7 # it must fold time, and one year has no cycle that repeats
