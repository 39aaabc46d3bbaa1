"""Filled values and new times, put back into the shape that a table came in."""
