_target_: bench.methods.OnlineRFF
# null is tuned
gamma: null # the time kernel is exp(-d^2 / gamma)
features: 60
floor: 0.4 # K_G = g(L)^2, where g falls from 1 to this
update_rule: sgd # or rls
rate: null # sgd: the step size
decay: null # sgd: the share of the weights lost at each update
mu: null # rls: the ridge
forgetting: null # rls
