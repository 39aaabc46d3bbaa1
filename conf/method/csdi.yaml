# CSDI from PyPOTS, sized for a CPU.
defaults:
  - pypots
  - _self_

model: CSDI
batch_size: 4
learning_rate: 0.005
samples: 20 # a 90% interval needs 19; prediction takes samples x n_diffusion_steps passes, beyond the budget
n_diffusion_steps: 20
beta_end: 0.6
n_layers: 2
n_heads: 1
n_channels: 16
d_time_embedding: 16
d_feature_embedding: 8
d_diffusion_embedding: 32
