"""Masks, noise and scoring. Hidden and noise-free values stay in this layer."""

from bench.protocol.evaluation import Outcome, evaluate, tune_once
from bench.protocol.trials import Protocol, Trial

__all__ = ["Outcome", "Protocol", "Trial", "evaluate", "tune_once"]
