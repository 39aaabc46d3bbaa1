"""The parts of `KRRLearned`."""
