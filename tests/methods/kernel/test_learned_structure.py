"""What krr_learned takes from the calendar, the variables and the coordinates."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from bench import Metadata, Samples
from bench.graphs import as_adjacency
from bench.methods import Kriging, KRRLearned, Linear
from bench.network import Network
from bench.transforms.profile_layers import Layers
from bench.transforms.profiles import Profile, fit_profile
from bench.transforms.root import Root
from bench.tuning.periods import Cycle, possible_cycles

HOURS = np.arange(24 * 21)
MONDAY = 4 * 86_400.0


def noise(shape, memory=0.8, seed=0):
    return lfilter(
        [np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(seed).normal(size=shape), axis=0
    )


def rush_hours(holiday=None):
    """Sharp peaks on working days, and none on the others."""
    working = (HOURS // 24 % 7 < 5) & (holiday != HOURS // 24)
    shape = 2 + 10 * working * np.isin(HOURS % 24, (8, 17)) + 3 * (HOURS % 24 > 6)
    return shape[:, None] * [1.0, 2.0, 3.0] + 0.2 * noise((len(HOURS), 3))


def errors(method, table, hidden, metadata, with_std=False):
    method.metadata = metadata
    method.fit(Samples.from_grid(np.where(hidden, np.nan, table)), np.zeros((table.shape[1],) * 2))
    time, vertex = np.nonzero(np.broadcast_to(hidden, table.shape))
    error = method.predict(vertex, time) - table[time, vertex]
    if not with_std:
        return error
    return error, np.sqrt(method.predict(vertex, time, True)[1] ** 2 + method.noise_variance(vertex, time))


@pytest.mark.parametrize(
    "metadata", [Metadata(time_unit=3600, time_origin=MONDAY), Metadata()], ids=["calendar", "none"]
)
def test_a_blackout_is_filled_with_the_usual_day(metadata):
    hidden, table, method = (HOURS // 24 == 9)[:, None], rush_hours(), KRRLearned()
    ours, straight = (np.abs(errors(one, table, hidden, metadata)).mean() for one in (method, Linear()))
    assert method.details()["profiles"] == [24]
    assert ours < (0.1 if metadata.time_unit else 0.2) * straight


def test_a_holiday_is_not_given_the_rush_hours():
    table, network = rush_hours(holiday=10), Network(as_adjacency(np.zeros((3, 3))), Metadata())
    profile, worth = fit_profile(Cycle(24, 24, -96.0, is_day=True), Samples.from_grid(table), network)
    peak = [np.diff(profile.at(np.zeros(2, int), 24.0 * day + np.array([10, 8])))[0] for day in (9, 10, 12)]
    assert worth > 0.9 and peak == pytest.approx([10, 0, 0], abs=1.2)


def test_a_cycles_profile_hardly_depends_on_its_own_samples():
    table, network = noise((len(HOURS), 1)), Network(as_adjacency([[0]]), Metadata())
    spiked = table + 5 * (HOURS == 24 * 4 + 12)[:, None]
    before, after = (
        Profile(Layers(Cycle(24, 24, 0.0), Samples.from_grid(one), network), np.ones((9, 1))).at(
            np.zeros(2, int), np.array([108.0, 132.0])
        )
        for one in (table, spiked)
    )
    own, next_day = np.abs(after - before)
    assert own < 0.15 * next_day


def test_noise_has_no_profile_worth_keeping():
    network = Network(as_adjacency(np.zeros((3, 3))), Metadata())
    assert fit_profile(Cycle(24, 24, 0.0), Samples.from_grid(noise((len(HOURS), 3))), network)[1] < 0.04


def test_months_stamped_in_their_middle_get_a_yearly_cycle_with_a_bin_each():
    days = (np.arange("2000-01", "2010-01", dtype="datetime64[M]").astype("datetime64[D]") + 15).astype(float)
    [[cycle]] = possible_cycles(Samples.from_grid(noise((120, 1)), days), Metadata(time_unit=86_400))
    assert cycle.phases == 12 and (np.diff(np.round(cycle.position(days))) == 1).all()


def test_each_variable_gets_its_own_transform():
    base = noise((600, 4), 0.95)
    table = np.column_stack([np.exp(base[:, :2]), base[:, 2:] - base.min()])
    network = Network(as_adjacency(np.eye(4)), Metadata(variable=[0, 0, 1, 1]))
    assert (Root.fit(Samples.from_grid(table), network).shift > 0).tolist() == [True, True, False, False]


def test_a_silent_series_follows_its_sensors_other_variable_in_its_own_units():
    shared = noise((150, 6), 0.5)
    table = np.stack([shared, 1000 - 30 * shared + noise((150, 6), 0.0, seed=1)], axis=2).reshape(150, 12)
    metadata = Metadata(sensor=np.arange(12) // 2, variable=np.arange(12) % 2)
    assert errors(KRRLearned(), table, np.arange(12) == 5, metadata).std() < 0.3 * table[:, 5].std()


def test_hidden_sensors_are_filled_from_distances_as_well_as_by_kriging_and_with_honest_intervals():
    rng = np.random.default_rng(0)
    points = rng.random((50, 2))
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 0.5))
    table = (noise((60, 50)) + rng.normal(size=50)) @ root.T
    hidden, metadata = np.arange(50) % 2 == 0, Metadata(coords=points)
    error, std = errors(KRRLearned(), table, hidden, metadata, with_std=True)
    assert np.mean(error**2) < 1.08 * np.mean(errors(Kriging(), table, hidden, metadata) ** 2)
    assert 0.8 < np.mean(np.abs(error) < 1.645 * std) < 0.97


def test_a_forecast_has_honest_intervals():
    error, std = errors(
        KRRLearned(), noise((400, 8)), (np.arange(400) >= 250)[:, None], Metadata(), with_std=True
    )
    assert 0.86 < np.mean(np.abs(error) < 1.645 * std) < 0.94
