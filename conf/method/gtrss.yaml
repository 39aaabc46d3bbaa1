_target_: bench.methods.GTRSS
# null is tuned
mu: null
alpha: null
beta: null
step: null # times are rounded to this; null is the data's own grid, or exact times if there is none
