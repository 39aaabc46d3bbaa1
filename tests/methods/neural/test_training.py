"""Which weights a training keeps, and what it leaves behind in the process."""

import importlib.util
import os
import sys
import types
from functools import partial

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from torch import nn

from bench import ConvergenceError, InputError, Samples
from bench.methods import ImputationModule, NeuralImputer
from bench.source.files import forget_sources

WAVES = Samples.from_grid(np.sin(np.arange(200)[:, None] / 4 + np.arange(3) / 5))
DDP = {"accelerator": "cpu", "devices": 2, "strategy": "ddp"}
FAR_AWAY = """
import torch
class Far(torch.nn.Linear):
    def __init__(self):
        super().__init__(3, 3)
    def forward(self, value, mask):
        return super().forward(value)
"""
OWN_LOSS = """
from bench.methods import ImputationModule
class Own(ImputationModule):
    def loss(self, batch):
        from loss_helper import WEIGHT
        return WEIGHT * super().loss(batch)
"""


class Level(nn.Module):
    """Its one weight is its estimate."""

    def __init__(self, start=3.0):
        super().__init__()
        self.level = nn.Parameter(torch.tensor(start))

    def forward(self, value, mask):
        return self.level.expand_as(value)


class Descending(ImputationModule):
    """After n updates the level is 3 - n / 10."""

    def loss(self, batch):
        return self.network.level * 1

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.1)

    def validation_step(self, batch, batch_idx):
        self.log("validation_mae", self.network.level.abs(), batch_size=1)


def kept_level(callback=None, network=Level, **trainer):
    method = NeuralImputer(network, Descending, window=8, max_updates=50)
    method.trainer, method.callbacks = trainer, {"one": callback}
    return method.tune(WAVES, None)._module.network.level.item()


@pytest.mark.parametrize(("validates", "updates"), [(True, 40), (False, 50)])
def test_averaged_weights_are_kept(validates, updates):
    ema = getattr(pl.callbacks, "EMAWeightAveraging", None) or pytest.skip("Lightning is older than 2.6")
    average = 2.9
    for n in range(2, updates + 1):
        average = 0.9 * average + 0.1 * (3 - n / 10)
    # The average lags by some 9 updates, so of the five epochs it is best after the fourth.
    found = kept_level(ema(decay=0.9), limit_val_batches=1.0 * validates)
    assert found == pytest.approx(average, abs=1e-4)


def test_the_average_that_swa_makes_at_the_end_is_kept():
    swa = pl.callbacks.StochasticWeightAveraging(0.1, swa_epoch_start=2)
    # It averages the weights at the start of the second to the fourth epoch: 2, 1 and 0.
    assert kept_level(swa, max_epochs=4, limit_train_batches=10) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("start", "trainer", "level"),
    [(2.4, {"val_check_interval": 4}, 0.0), (2.2, {"check_val_every_n_epoch": 2}, 0.2)],
)
def test_the_weights_that_are_kept_are_those_that_were_validated(start, trainer, level):
    assert kept_level(network=partial(Level, start), **trainer) == pytest.approx(level, abs=1e-4)


@pytest.mark.parametrize("trainer", [{"deterministic": True}, {"deterministic": "warn"}, {"benchmark": True}])
def test_a_trainers_settings_end_with_its_training(trainer):
    def state():
        flags = torch.are_deterministic_algorithms_enabled(), torch.backends.cudnn.benchmark
        return *flags, torch.is_deterministic_algorithms_warn_only_enabled(), dict(os.environ)

    class Failing(pl.Callback):
        def on_train_start(self, *_):
            assert state() != before
            raise ConvergenceError("on purpose")

    before = state()
    kept_level(**trainer, max_steps=1)
    assert state() == before
    with pytest.raises(ConvergenceError, match="on purpose"):
        kept_level(Failing(), **trainer)
    assert state() == before


def test_a_wrong_argument_of_a_network_is_named():
    with pytest.raises(InputError, match=r"Level has no argument strat\. Did you mean start\?"):
        kept_level(network=partial(Level, strat=1.0))


def test_a_class_that_new_processes_could_not_import_is_refused(tmp_path, monkeypatch):
    (file := tmp_path / "far_away.py").write_text(FAR_AWAY)
    spec = importlib.util.spec_from_file_location("far_away", file)
    monkeypatch.setitem(sys.modules, "far_away", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    method = NeuralImputer(module.Far, max_updates=1)
    method.trainer = DDP
    with pytest.raises(InputError, match=r"cannot import far_away\.Far"):
        method.tune(WAVES, None)


@pytest.mark.parametrize("name", ["own_loss", "__main__"])
def test_kept_weights_are_not_reused_once_a_helper_of_the_network_is_edited(tmp_path, monkeypatch, name):
    monkeypatch.syspath_prepend(tmp_path)
    forget_sources()
    (file := tmp_path / "own_loss.py").write_text(OWN_LOSS)
    module = types.ModuleType(name)
    module.__file__ = str(file)
    monkeypatch.setitem(sys.modules, name, module)
    if name != "__main__":
        module.__spec__ = importlib.util.spec_from_file_location(name, file)
    exec(OWN_LOSS, vars(module))

    def reused(helper):
        (tmp_path / "loss_helper.py").write_text(helper)
        method = NeuralImputer(Level, module.Own, max_updates=1)
        method.cache_dir = tmp_path / "weights"
        return method.tune(WAVES, None).details()["reused_seconds"] > 0

    assert [reused(f"WEIGHT = {weight}") for weight in (1, 1, 2)] == [False, True, False]
    del sys.modules["loss_helper"]
