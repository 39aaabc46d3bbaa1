# @package _global_
defaults:
  - override /data: molene
  - override /mask: outage
