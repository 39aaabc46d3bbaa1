"""The problems, contenders and figures behind scripts/speed.py."""
