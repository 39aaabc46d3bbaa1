"""What becomes of suspect readings."""

import numpy as np
import pandas as pd
import pytest

from bench.errors import InputError
from bench.impute import impute

SHIFTED, GAP = slice(100, 124), 110


@pytest.fixture
def truth():
    rng = np.random.default_rng(0)
    weather = 15 + 4 * np.sin(np.arange(400) / 7)
    index = pd.date_range("2025", periods=400, freq="h", name="time")
    return pd.DataFrame(weather[:, None] + rng.normal(0, 0.1, (400, 3)), index, ["a", "b", "c"])


@pytest.fixture
def faulty(truth):
    frame = truth.copy()
    frame.iloc[SHIFTED, 0] += 3
    frame.iloc[GAP, 0] = np.nan
    return frame


def test_a_shifted_day_stays_but_is_not_learned_from(truth, faulty, caplog):
    filled, flags = impute(faulty, method="regression", return_flags=True)
    assert filled.where(faulty.notna()).equals(faulty) and flags.to_numpy().sum() == 1
    assert filled.a.iloc[GAP] == pytest.approx(truth.a.iloc[GAP], abs=0.5)
    assert "'a': the level shifts away from the neighbours' and back for 23 readings" in caplog.text


@pytest.mark.parametrize("step", [None, "1h"])
def test_it_is_replaced_on_request_and_flagged_apart_from_gaps(truth, faulty, step):
    filled, std, flags = impute(
        faulty, method="regression", step=step, replace_suspects=True, return_std=True, return_flags=True
    )
    assert np.abs(filled.to_numpy() - truth.to_numpy()).max() < 0.5
    assert flags.a.iloc[SHIFTED].tolist() == [2] * 10 + [1] + [2] * 13 and flags.to_numpy().sum() == 47
    assert (std > 0).equals(flags > 0)


def test_a_replaced_stretch_is_a_gap_of_its_whole_length(faulty):
    assert impute(faulty, method="linear", replace_suspects=True, max_gap="6h").a.isna().sum() == 24


def test_suspects_cannot_be_both_trusted_and_replaced(faulty):
    with pytest.raises(InputError, match="not both"):
        impute(faulty, keep_spikes=True, replace_suspects=True)


@pytest.mark.parametrize(("name", "start", "lowest"), [("longitude", 355, 0), ("v1", 175, -180)])
def test_one_crossing_makes_a_longitude_go_round(name, start, lowest):
    track = pd.Series((start + 0.1 * np.arange(100) + 0.05 - lowest) % 360 + lowest, name=name)
    assert impute(track.mask(track.index.isin(range(47, 53))), method="linear").tolist() == pytest.approx(
        track.tolist(), abs=1e-3
    )


def test_a_wind_from_the_north_has_no_spikes_and_a_dropout_from_350_is_no_turn(caplog):
    noise = np.random.default_rng(0).normal(size=200)
    impute(pd.Series((355 + 5 * noise) % 360, name="v1"), method="linear")
    assert "suspect" not in caplog.text
    level = pd.Series(350 + noise).mask(np.arange(200) % 50 == 9, 0)
    assert impute(level, method="linear", replace_suspects=True).between(345, 355).all()


def test_the_command_ends_with_what_was_done_and_what_needs_a_look(command, faulty):
    faulty.assign(b=1000 * faulty.b.mask(np.arange(400) % 9 == 4)).to_csv("in.csv")
    *_, heading, a, b, summary, wrote, named, fate = command("in.csv", "--replace-suspects").said.splitlines()
    assert heading.split()[:3] == ["series", "MAE", "RMSE"] and float(a.split()[1]) < 5 < float(b.split()[1])
    assert [summary, wrote] == [
        "filled 45 of 45 gaps and replaced 23 readings with linear",
        "wrote out.csv",
    ]
    assert named.startswith("warning: 'a': the level shifts") and "flagged 2" in fate
