# @package _global_
defaults:
  - override /data: molene
  - override /mask: extremes

ratio: 0.8
