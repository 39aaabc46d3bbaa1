"""Datasets: one loader per file, each returning a `Dataset`."""
