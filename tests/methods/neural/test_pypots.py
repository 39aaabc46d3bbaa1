import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import torch

from bench import BenchError, InputError, Metadata, Samples
from bench.methods import PyPOTS
from bench.methods.neural import pypots_library
from bench.methods.neural.grid import Grid

pytestmark = pytest.mark.skipif(find_spec("pypots") is None, reason="the pypots extra is not installed")

TABLE = 10 + np.sin(np.arange(240)[:, None] / 3 + np.arange(3)) * [1, 2, 3]
HIDDEN = np.random.default_rng(0).random(TABLE.shape) < 0.2
OBSERVED, (STEP, VERTEX) = Samples.from_grid(np.where(HIDDEN, np.nan, TABLE)), np.nonzero(HIDDEN)
SMALL = {"window": 8, "n_layers": 1, "d_model": 16, "n_heads": 1, "d_ffn": 16}


def test_it_prints_nothing_and_leaves_the_home_as_it_was(tmp_path):
    program = (
        "import os; from bench import Samples; from bench.methods import PyPOTS; "
        "PyPOTS('saits', max_updates=1, window=2).fit(Samples.from_grid([[1], [2], [4]])).predict(0, 1); "
        "print(os.environ['HOME'])"
    )
    (home := tmp_path / "home").mkdir()
    # Lightning imports matplotlib, whose font list would otherwise be built anew in this home.
    import matplotlib

    environment = os.environ | {"HOME": str(home), "MPLCONFIGDIR": matplotlib.get_cachedir()}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr, list(home.iterdir())) == (f"{home}\n", "", [])


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(pypots_library, "find_spec", lambda name: None)
    with pytest.raises(BenchError, match=r'-m pip install "pypots>=1.5,<2"'):
        pypots_library.imputers.__wrapped__()


def test_saits_learns_and_says_what_its_training_took():
    method = PyPOTS("SAITS", max_updates=100, learning_rate=0.01, **SMALL).fit(OBSERVED)
    assert np.abs(method.predict(VERTEX, STEP) - TABLE[HIDDEN]).mean() < 0.3 * np.abs(TABLE - 10).mean()
    details = method.details()
    assert (details["model"], details["updates"], details["arguments"]["d_model"]) == ("SAITS", 100, 16)
    assert details["cpu_minutes"] > 0 and "still_improving" in details


def test_the_trainer_is_obeyed_or_refused():
    method = PyPOTS("SAITS", batch_size=64, **SMALL)
    method.trainer = {"max_epochs": 2, "precision": "bf16-mixed"}
    assert len(method.fit(OBSERVED).training_curve()) == 2
    method.trainer = {"precision": "64-true"}
    with pytest.raises(InputError, match="precision cannot be 64-true"):
        method.fit(OBSERVED)


def test_a_window_gets_what_pypots_itself_gives_it_in_the_training_splits_units():
    method = PyPOTS("SAITS", max_updates=2, **SMALL)
    method.metadata = Metadata(window=6)
    method.tune(OBSERVED, None)
    window = np.where(HIDDEN, np.nan, TABLE + 5)[:6]
    estimate = method.fit(Samples.from_grid(window)).predict(np.tile(range(3), 6), np.repeat(range(6), 3))
    level, scale = method._trained_scaling.level, method._trained_scaling.scale
    theirs = method._module.network.imputer.impute({"X": ((window - level) / scale)[None]})
    assert estimate == pytest.approx((level + scale * theirs).ravel(), abs=1e-5)


def test_csdi_gives_intervals_from_its_samples_and_leaves_the_global_generators_alone():
    before = np.random.get_state()[1].copy(), torch.get_rng_state()
    method = PyPOTS("CSDI", max_updates=3, window=8, n_layers=1, n_diffusion_steps=3, samples=6).fit(OBSERVED)
    mean, std = method.predict(VERTEX, STEP, return_std=True)
    assert 0.75 < np.mean(np.abs(mean - TABLE[HIDDEN]) < 1.645 * std) <= 1
    assert std.min() > 0 and std.std() > 0
    draws = method.sample(VERTEX, STEP, 6)
    assert method.scored_draws == 6 and np.median(np.abs(draws.mean(axis=0) - mean)) < 1e-5
    assert np.array_equal(np.random.get_state()[1], before[0]) and torch.equal(
        torch.get_rng_state(), before[1]
    )


@pytest.mark.parametrize("name", ["USGAN", "CSAI", "GRUD", "GPVAE", "Koopa", "DLinear", "FEDformer", "FiLM"])
def test_each_kind_of_network_trains_from_its_name_alone(name):
    few, more = (PyPOTS(name, max_updates=n, batch_size=2).fit(OBSERVED[:90]) for n in (1, 2))
    estimate = more.predict(VERTEX[:9], STEP[:9])
    assert np.isfinite(estimate).all() and not np.array_equal(estimate, few.predict(VERTEX[:9], STEP[:9]))


def test_the_imputers_without_weights_see_the_whole_table():
    gappy = Samples.from_grid(np.r_[1.0, 2.0, np.full(60, np.nan), 63.0][:, None])
    found = {
        name: PyPOTS(name, step=1).fit(gappy).predict(0, 40)[0] for name in ("Lerp", "LOCF", "Mean", "Median")
    }
    assert found == pytest.approx({"Lerp": 41, "LOCF": 2, "Mean": 22, "Median": 2}, abs=1e-4)
    factorised = PyPOTS("TRMF", lambda_x=0.1, F_step=0.002, X_step=0.02).fit(OBSERVED).predict(VERTEX, STEP)
    assert np.abs(factorised - TABLE[HIDDEN]).mean() < np.abs(TABLE - 10).mean()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "SAIT"}, "Did you mean SAITS"),
        ({"d_modle": 8}, "Did you mean d_model"),
        ({"epochs": 3}, "trainer.max_epochs"),
        ({"model": "GPT4TS"}, "would download"),
        ({"model": "CSDI", "schedule": "cubic"}, "cannot run CSDI"),
    ],
)
def test_a_mistake_is_named(arguments, message, monkeypatch):
    monkeypatch.delenv("HF_HUB_OFFLINE", raising=False)
    with pytest.raises(InputError, match=message):
        PyPOTS(**arguments).fit(OBSERVED)


@pytest.mark.parametrize("name", ["GRUD", "CSAI"])
def test_what_pypots_learns_from_all_the_training_data_is_not_taken_from_a_batch(name, monkeypatch):
    from bench.methods.neural.pypots_network import network_for

    csai_data, grud_data = (sys.modules[f"pypots.imputation.{model}.data"] for model in ("csai", "grud"))
    kind, used = pypots_library.find_imputer(name), []
    table = np.where(np.random.default_rng(0).random(TABLE.shape) < [0.1, 0.3, 0.6], np.nan, TABLE - 10)
    whole = {"X": table.reshape(-1, 8, 3)}
    network = network_for(kind)(3, 8, kind, pypots_library.completed_arguments(kind, {}), samples=2)
    network.prepare(grid := Grid.covering(Samples.from_grid(table), 3, 1.0), 8)
    window = [torch.from_numpy(part) for part in grid.windows(np.array([5]), 8)]
    if name == "GRUD":
        expected = grud_data.DatasetForGRUD(whole, return_X_ori=False).empirical_mean
        network.core.register_forward_pre_hook(lambda _, inputs: used.append(inputs[0]["empirical_mean"][0]))
        network(*window)
        used.append(network.training_inputs(*window)["empirical_mean"][0])
    else:
        expected = csai_data.DatasetForCSAI(
            whole, False, False, removal_percent=0.1
        ).replacement_probabilities
        remove = csai_data.mnar_nonuniform
        monkeypatch.setattr(csai_data, "mnar_nonuniform", lambda *x: used.append((y := remove(*x))[1]) or y)
        network.training_inputs(*window)
    assert used and all(np.allclose(found, expected, atol=1e-5) for found in used)
