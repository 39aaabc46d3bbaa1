# @package _global_
defaults:
  - override /data: sea_temperature
  - override /mask: blocks

ratio: 0.7
