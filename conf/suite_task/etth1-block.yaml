# @package _global_
defaults:
  - override /data: etth1
  - override /mask: given

data:
  pattern: block
