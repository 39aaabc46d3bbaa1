"""Seeds that follow from the run's seed alone, so that a resumed run repeats an unbroken one."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


def seed_globals(seed: int, trial: int | None = None) -> None:
    """For code that draws from the global generators instead of from `Imputer.seed`."""
    sequence = np.random.SeedSequence(seed, spawn_key=() if trial is None else (trial,))
    value = int(sequence.generate_state(1)[0])
    random.seed(value)
    np.random.seed(value)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(value)


@contextmanager
def keeping_globals() -> Iterator[None]:
    """Put the global generators back afterwards, or a caller's next draws would be the same each time."""
    torch = sys.modules.get("torch")
    states = random.getstate(), np.random.get_state(), torch and torch.get_rng_state()
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
        if torch:
            torch.set_rng_state(states[2])
