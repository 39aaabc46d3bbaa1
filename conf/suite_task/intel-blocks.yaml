# @package _global_
defaults:
  - override /data: intel
  - override /mask: blocks

ratio: 0.7
mask:
  length: 120
