"""Gaps, hold-outs, search and calibration, once for all methods. It sees observed samples alone."""
