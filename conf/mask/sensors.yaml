# Whole sensors hidden in the test split. Their past may be in the training split; see unseen.
_target_: bench.protocol.masks.Sensors
by: sensor  # all of a sensor's variables together; vertex hides each on its own
