# It has no settings: everything is learned from the data.
_target_: bench.methods.KRRLearned
