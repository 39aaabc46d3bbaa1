# Samples hidden at random.
_target_: bench.protocol.masks.Random
