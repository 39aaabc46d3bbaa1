# Missing not at random: the higher a reading ranks in its series, the likelier it is to be hidden.
_target_: bench.masks.Extremes
power: 2.0  # a reading's weight is its rank to this power
