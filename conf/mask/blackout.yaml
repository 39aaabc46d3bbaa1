# Outages at all vertices at once.
_target_: bench.protocol.masks.Blackout
length: 12  # steps
