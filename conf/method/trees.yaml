_target_: bench.methods.Trees
trees: 300 # the most in one model; held-out samples decide how many are used
loss: null # squared_error aims at the mean | absolute_error at the median | null follows the dataset's metric
