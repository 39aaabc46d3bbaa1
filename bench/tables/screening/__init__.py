"""The model that finds suspect readings. `series/suspects.py` puts it to work."""
