# @package _global_
defaults:
  - override /data: hangzhou
  - override /mask: given

data:
  pattern: days30
