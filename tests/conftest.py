import os
from pathlib import Path

# Set before NumPy loads: the test workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.update(WANDB_MODE="offline", WANDB_ERROR_REPORTING="false", MPLBACKEND="Agg")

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
