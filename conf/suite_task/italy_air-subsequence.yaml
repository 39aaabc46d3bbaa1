# @package _global_
defaults:
  - override /data: italy_air
  - override /mask: given

data:
  pattern: subsequence
