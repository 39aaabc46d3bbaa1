import os
from importlib.util import find_spec
from pathlib import Path

# Set before NumPy loads: the test workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.update(WANDB_MODE="offline", WANDB_ERROR_REPORTING="false", MPLBACKEND="Agg")

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of publishers' files. Tests that need it are skipped unless BENCH_DATA_DIR names one."""
    folder = os.environ.get("BENCH_DATA_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("BENCH_DATA_DIR is not set")
    return Path(folder)


METHODS = Path(__file__).parents[1] / "conf/method"
_TINY_NETWORK = {"max_updates": 2, "window": 4, "batch_size": 4}
#: By the class that a config names, and then by the config's own name.
QUICK = {
    "GRIN": _TINY_NETWORK | {"hidden": 4},
    "GateNet": _TINY_NETWORK,
    "LRTC": {"period": 8},
    "PyPOTS": _TINY_NETWORK | {"samples": 2},
    "SPIN": _TINY_NETWORK | {"hidden": 4, "layers": 2},
    "csdi": {"n_diffusion_steps": 2, "n_layers": 1},
}


@pytest.fixture(params=sorted(path.stem for path in METHODS.glob("*.yaml")))
def make_method(request):
    """Each method in conf/method in turn, as a function that makes it with quick settings."""
    from hydra.utils import instantiate

    config = _method_config(request.param)
    kind = config._target_.rpartition(".")[2]
    if kind == "PyPOTS" and find_spec("pypots") is None:
        pytest.skip("the pypots extra is not installed")
    return lambda: instantiate(config, _convert_="all", **QUICK.get(kind, {}), **QUICK.get(request.param, {}))


def _method_config(name):
    from omegaconf import OmegaConf

    config = OmegaConf.load(METHODS / f"{name}.yaml")
    config.pop("name", None)
    bases = [_method_config(base) for base in config.pop("defaults", []) if base != "_self_"]
    return OmegaConf.merge(*bases, config)


@pytest.fixture(scope="session")
def uneven_table():
    """From a seed: related series in very different units with unevenly spread gaps, and their truth."""

    def draw(seed, may_be_silent=True):
        rng = np.random.default_rng(seed)
        steps, n = rng.choice([60, 200, 1100]), rng.integers(2, 7)
        season = np.sin(2 * np.pi * np.arange(steps) / 365 + rng.random())[:, None]
        shared = season + np.cumsum(rng.normal(size=(steps, 1)), axis=0) / np.sqrt(steps)
        truth = (
            shared * rng.choice([-1, 1], n) + 0.2 * rng.normal(size=(steps, n)) + rng.choice([0, 5, 100], n)
        )
        truth *= 10.0 ** (rng.integers(-4, 6, n) * rng.integers(2))
        gappy = truth.copy()
        for column in rng.permutation(n)[: rng.integers(1, n)]:
            length = int(steps * rng.uniform(0.05, 0.85))
            start = rng.integers(steps - length)
            gaps = [
                slice(start, start + length),
                slice(length),
                slice(-length, None),
                np.arange(steps) % rng.integers(2, 6) > 0,  # A slower sensor.
                np.arange(steps) // (steps // 6) % 2 == 1,  # Every other season or year.
                rng.random(steps) < rng.uniform(0.1, 0.6),
                slice(None),
            ]
            gappy[gaps[rng.integers(len(gaps) - (not may_be_silent))], column] = np.nan
        return gappy, truth

    return draw
