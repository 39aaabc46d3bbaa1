_target_: bench.methods.OnlineIsolated
# null is tuned
gamma: null # the time kernel is exp(-d^2 / gamma)
features: 60
update_rule: sgd # or rls
rate: null # sgd: the step size
decay: null # sgd: the share of the weights lost at each update
mu: null # rls: the ridge
forgetting: null # rls
