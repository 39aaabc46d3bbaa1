# tsl's own settings and budget: about a day of CPU, so best run on a GPU.
defaults:
  - grin
  - _self_

name: grin
minutes: null
hidden: 64
batch_size: 32
learning_rate: 0.001
