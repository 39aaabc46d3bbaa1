_target_: bench.methods.Seasonal
memory: null # the time over which what the cycles leave fades into a gap; null is chosen for each series
