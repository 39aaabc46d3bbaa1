# @package _global_
defaults:
  - override /data: aqi36
  - override /mask: unseen

ratio: 0.75
