# One long outage at each of a few sensors; ratio plays no part.
_target_: bench.masks.Outage
share: 0.1  # of the sensors, and at least one
span: 0.25  # the outage's length, as a share of the steps
by: sensor  # all of a sensor's variables together; vertex hides each on its own
