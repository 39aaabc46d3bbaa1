# @package _global_
defaults:
  - override /data: aqi36
  - override /mask: given
