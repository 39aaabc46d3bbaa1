_target_: bench.methods.Mean
