"""`online_learned`: the learned kernel as a filter."""
