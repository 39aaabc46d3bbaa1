_target_: bench.methods.KNN
# null is chosen on held-out samples
neighbours: null # the moments that are averaged
weights: null # uniform | distance
