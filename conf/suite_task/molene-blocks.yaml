# @package _global_
defaults:
  - override /data: molene
  - override /mask: blocks

ratio: 0.8
mask:
  length: 24
  by: sensor
