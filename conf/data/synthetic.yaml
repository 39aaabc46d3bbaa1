# A draw from the prior of krr_ggsp.
_target_: bench.data.synthetic.load
vertices: 30
steps: 200  # test samples per vertex
train_steps: 200
grid: true  # false: each vertex has its own random times
b: 0.01
gamma: 100.0
neighbours: 5
seed: 0  # of the signal; the top-level seed draws the masks and noise
