_target_: bench.methods.LastValue
