# Whole sensors hidden, and withheld from all that a method is tuned on. It is tuned afresh in each trial.
_target_: bench.masks.Unseen
by: sensor  # all of a sensor's variables together; vertex hides each on its own
