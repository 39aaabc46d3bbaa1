# Whole vertices hidden.
_target_: bench.protocol.masks.Sensors
