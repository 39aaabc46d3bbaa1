_target_: bench.methods.GRIN
minutes: 3 # the CPU budget of one training; null lifts it
max_updates: 48000
step: null # the width of a time bin; null follows the data's grid or sampling rate
window: 24
hidden: 32
batch_size: 8
learning_rate: 0.005
whiten: 0.05
