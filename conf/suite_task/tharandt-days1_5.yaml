# @package _global_
defaults:
  - override /data: tharandt
  - override /mask: given

data:
  pattern: days1_5
