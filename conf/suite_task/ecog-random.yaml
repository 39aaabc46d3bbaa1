# @package _global_
defaults:
  - override /data: ecog
  - override /mask: random

ratio: 0.2
