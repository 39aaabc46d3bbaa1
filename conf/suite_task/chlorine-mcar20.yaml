# @package _global_
defaults:
  - override /data: chlorine
  - override /mask: given

data:
  pattern: mcar20
