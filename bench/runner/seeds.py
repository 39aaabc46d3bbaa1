"""Seeds that follow from the run's seed alone, so that a resumed run repeats an unbroken one."""

import random
import sys

import numpy as np


def seed_globals(seed: int, trial: int | None = None) -> None:
    """For code that draws from the global generators instead of from `Imputer.seed`."""
    sequence = np.random.SeedSequence(seed, spawn_key=() if trial is None else (trial,))
    value = int(sequence.generate_state(1)[0])
    random.seed(value)
    np.random.seed(value)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(value)
