# @package _global_
defaults:
  - override /data: seattle
  - override /mask: given

data:
  pattern: random50
