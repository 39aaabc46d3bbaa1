# @package _global_
defaults:
  - override /data: intel
  - override /mask: random

ratio: 0.15
