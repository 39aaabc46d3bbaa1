# @package _global_
defaults:
  - override /data: seattle
  - override /mask: blocks

ratio: 0.8
