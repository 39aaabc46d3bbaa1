_target_: bench.methods.OnlineGTRSS
# null is tuned
rate: null
smoothing: null
alpha: null
beta: null
