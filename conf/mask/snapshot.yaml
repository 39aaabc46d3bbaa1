# The same number of vertices observed at each step.
_target_: bench.protocol.masks.Snapshot
