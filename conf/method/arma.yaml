_target_: bench.methods.ARMA
order: [2, 0, 2]
