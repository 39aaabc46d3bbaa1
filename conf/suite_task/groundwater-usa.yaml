# @package _global_
defaults:
  - override /data: groundwater
  - override /mask: given

data:
  pattern: usa
