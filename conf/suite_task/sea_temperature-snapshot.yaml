# @package _global_
defaults:
  - override /data: sea_temperature
  - override /mask: snapshot

ratio: 0.5
