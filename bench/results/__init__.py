"""The result store: a folder of plain files that every table and figure derives from."""

from bench.results.load import load_curves, load_predictions, load_results, load_traces

__all__ = ["load_curves", "load_predictions", "load_results", "load_traces"]
