_target_: bench.methods.Linear
