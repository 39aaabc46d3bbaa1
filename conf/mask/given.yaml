# The targets that the dataset names; ratio plays no part.
_target_: bench.protocol.masks.Given
