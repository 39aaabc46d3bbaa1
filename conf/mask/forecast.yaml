# The end of the data hidden.
_target_: bench.protocol.masks.Forecast
