_target_: bench.methods.Regression
ridge: null # null is chosen for each series on held-out samples
