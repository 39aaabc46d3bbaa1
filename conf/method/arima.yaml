_target_: bench.methods.ARIMA
