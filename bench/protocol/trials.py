"""The trials of one setting: the same masks and noise for every method."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from bench.arrays import group_means, vertex_moments
from bench.data.dataset import Dataset
from bench.errors import InputError, UnsupportedError, require_choice, require_count, require_number
from bench.graphs import Adjacency, correlation_graph, undirected
from bench.imputer import Imputer, OnlineImputer
from bench.metadata import ABSOLUTE, SQUARED, Metadata
from bench.protocol.masks import Given, Mask, Outage, Sensors, Unseen, draw, hides_by_sensor, seeded_settings
from bench.samples import Bools, Floats, Ints, Samples, concatenate, grid_step

#: A stream is scored once this share of its observed samples has arrived.
WARM_UP_SHARE = 0.2
IN_DEVIATIONS = "The variables' units differ, so errors are in standard deviations of each variable."


@dataclass(frozen=True, eq=False)
class Trial:
    """One draw of mask and noise. It holds the truth, so it is never handed to a method."""

    index: int
    truth: Samples
    hidden: Bools
    #: The samples that are not hidden, in the order of `truth`, with noise added.
    observed: Samples
    #: The variance of that noise; with variables in different units, one for each sample of `truth`.
    added_variance: float | Floats
    #: The samples up to this time are a stream's warm-up, and are not scored. -inf on a batch dataset.
    warm_up_end: float
    #: Shuffles the observed samples that share a time.
    arrival_seed: int
    #: For a method that is tuned in this trial.
    method_seed: int

    def arrival(self) -> Ints:
        """The order in which `observed` reaches an online method: by time, and at random within one."""
        shuffle = np.random.default_rng(self.arrival_seed).random(len(self.observed))
        return np.lexsort((shuffle, self.observed.time))


@dataclass(frozen=True, eq=False)
class Protocol:
    """A dataset, and how its trials are drawn and its methods tuned.

    name: the dataset's name, which enters the seeds.
    ratio: the share observed. `Given` and `Outage` replace it by the share that they leave observed.
    noise: the variance of the added noise, as a share of the dataset's mean square, or of its variable's.
    tune_on: "train", "observed", or on a stream "hindsight".
    unseen_trial: under `Unseen`, the trial whose hidden sensors the training and validation splits lack.
    """

    dataset: Dataset
    name: str
    mask: Mask | Given
    ratio: float
    noise: float = 0.0
    seed: int = 0
    tune_on: str = "train"
    unseen_trial: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.mask, Mask | Given):
            raise InputError(f"mask must be a bench.masks.Mask, not {type(self.mask).__name__}")
        if self.dataset.test.time.ndim != 1:
            raise InputError("a benchmark needs one time per sample, not an index of several")
        require_number("noise", self.noise, allow_low=True)
        require_count("seed", self.seed, low=0)
        require_choice("tune_on", self.tune_on, ("train", "observed", "hindsight"))
        if self.tune_on == "hindsight" and not self.dataset.stream:
            raise InputError(f"tune_on=hindsight is for streams, and {self.name} is not one; use observed")
        if isinstance(self.mask, Given):
            object.__setattr__(self, "ratio", round(1 - float(self._given_targets().mean()), 6))
        elif isinstance(self.mask, Outage):
            n_sensors = len(np.unique(self._mask_units[self.dataset.test.vertex]))
            object.__setattr__(self, "ratio", round(self.mask.expected_ratio(n_sensors), 6))
        elif not (isinstance(self.ratio, Real) and 0 < float(self.ratio) < 1):
            raise InputError(f"ratio is the share observed, above 0 and below 1; not {self.ratio!r}")
        self.trial(0)

    @property
    def notes(self) -> tuple[str, ...]:
        """The dataset's notes, and what a reader of the results must know of the protocol."""
        notes = self.dataset.notes
        if self.error_units is not None:
            notes += (
                IN_DEVIATIONS,
                "That is true of the built-in errors; a metric of your own is in the data's units.",
            )
        if isinstance(self.mask, Given):
            notes += (f"mask=given fixes the targets, whatever the ratio: {self.ratio:.1%} are observed.",)
        if undirected(self.dataset.graph) is not self.dataset.graph:
            notes += (
                "The graph is directed. A method that needs it symmetric gets each pair's larger weight.",
            )
        if isinstance(self.mask, Outage):
            notes += (f"mask=outage takes no ratio: it leaves about {self.ratio:.1%} observed.",)
        if isinstance(self.mask, Sensors) and self.tunes_once:
            notes += (
                "mask=sensors draws other sensors in the training split, so methods are tuned on the past of "
                "sensors that they are scored on. For a test on new sensors, use mask=unseen.",
            )
        return notes

    @cached_property
    def units(self) -> tuple[Floats, Floats] | None:
        """For each vertex, its variable's mean and deviation over the dataset. None if all share one unit."""
        variable = self.dataset.metadata.variables(self.dataset.n_vertices)
        if self.dataset.metadata.standardized or np.ptp(variable) == 0:
            return None
        label = np.concatenate([variable[split.vertex] for split in self._splits])
        value = np.concatenate([split.value for split in self._splits])
        count, level, variance = vertex_moments(label, value, variable.max() + 1)
        scale = np.sqrt(variance * np.maximum(count - 1, 1) / np.maximum(count, 1))
        return level[variable], np.where(scale > 0, scale, 1.0)[variable]

    @property
    def error_units(self) -> tuple[Floats, Floats] | None:
        """The `units` that errors are measured in. None leaves them in the readings' own."""
        return None if self.dataset.errors_in_own_units and isinstance(self.mask, Given) else self.units

    @cached_property
    def metadata(self) -> Metadata:
        """What methods are told: the dataset's metadata, with the loss that its metric rewards."""
        metadata, squares = self.dataset.metadata, "mse" in self.dataset.metric
        return replace(metadata, loss=metadata.loss or (SQUARED if squares else ABSOLUTE))

    @property
    def tunes_on_training(self) -> bool:
        return self.tune_on == "train" and self.dataset.train is not None

    @property
    def tunes_once(self) -> bool:
        return self.tunes_on_training and not isinstance(self.mask, Unseen)

    def for_trial(self, trial: Trial) -> "Protocol":
        """The protocol whose training split, and all that is made from it, may serve this trial."""
        return replace(self, unseen_trial=trial.index) if isinstance(self.mask, Unseen) else self

    @cached_property
    def graph(self) -> Adjacency:
        if self.dataset.correlation_steps is None:
            return self.dataset.graph
        from bench.methods.kernel.isolated import KRRIsolated

        recent, n = self._training_parts()[-1], self.dataset.n_vertices
        model = KRRIsolated()
        model.seed = self.seed
        model.fit(self._observe_training(recent, "train"), self.dataset.graph)
        times = np.unique(recent.time)
        estimate = model.predict(np.tile(np.arange(n), len(times)), np.repeat(times, n))
        return correlation_graph(estimate.reshape(len(times), n))

    def graph_for(self, method: Imputer) -> Adjacency:
        """A copy, which the method may change."""
        return (self.graph if method.takes_directed_graph else undirected(self.graph)).copy()

    @cached_property
    def window_of(self) -> Ints | None:
        """Each test sample's window, counted from the first test time. None without windows."""
        window, time = self.dataset.metadata.window, self.dataset.test.time
        if window is None:
            return None
        step = grid_step(time)
        if step is None:
            raise InputError(f"metadata.window counts steps, but the times of {self.name} lie on no grid")
        return np.rint((time - time.min()) / step).astype(np.int64) // window

    @cached_property
    def training_levels(self) -> tuple[Floats, Floats]:
        """Each vertex's mean and deviation in the masked training split: the answer in an empty window."""
        if self.dataset.train is None:
            raise InputError(
                f"a window of {self._described()} has no observed sample, and there is no training split "
                "to answer from; raise ratio or change the mask"
            )
        train, n = self._observed_training(), self.dataset.n_vertices
        known = np.bincount(train.vertex, minlength=n) > 0
        mean = np.where(known, group_means(train.vertex, train.value, n), train.value.mean())
        variance = group_means(train.vertex, (train.value - mean[train.vertex]) ** 2, n)
        return mean, np.sqrt(np.where(known, variance, train.value.var()))

    def check(self, method: Imputer) -> None:
        if self.dataset.stream and not isinstance(method, OnlineImputer):
            raise UnsupportedError(f"{self.name} is a stream, which only an online method can serve")

    def training(self) -> Samples | None:
        """The masked, noisy training split, or None if methods are tuned on each trial's observed samples."""
        return self._observed_training() if self.tunes_on_training else None

    def validation(self) -> Samples | None:
        """The masked, noisy validation split, if there is one and methods are tuned on the training split."""
        if self.dataset.validation is None or not self.tunes_on_training:
            return None
        return self._observe_training(self.dataset.validation, "validation")

    def trial(self, index: int) -> Trial:
        truth, rng = self.dataset.test, self._rng("test", index)
        hidden = self._given_targets() if isinstance(self.mask, Given) else self._hide(truth, rng)
        if hidden.all():
            raise InputError(f"nothing is observed in {self._described()}; raise ratio or change the mask")
        if not hidden.any():
            raise InputError(f"nothing is hidden in {self._described()}; lower ratio or change the mask")
        observed = self._observe(truth, hidden, rng)
        warm_up_end = -np.inf
        if self.dataset.stream:
            warm_up_end = float(np.quantile(observed.time, WARM_UP_SHARE, method="lower"))
            if warm_up_end == truth.time.max():
                raise InputError(f"the stream {self.name} ends within its warm-up; it needs more steps")
        seeds = self._rng("seeds", index).integers(2**31, size=2).tolist()
        return Trial(index, truth, hidden, observed, self._added_variance(truth), warm_up_end, *seeds)

    def targets(self, trial: Trial) -> Bools:
        """Which of the trial's samples are scored."""
        return trial.truth.time > trial.warm_up_end if self.dataset.stream else trial.hidden

    def _added_variance(self, samples: Samples) -> float | Floats:
        if not self.noise:
            return 0.0
        if self.dataset.mean_square is not None:
            return self.noise * self.dataset.mean_square
        if self.units is not None:
            level, scale = self.units
            return self.noise * (level**2 + scale**2)[samples.vertex]
        return self.noise * (
            sum(float(s.value @ s.value) for s in self._splits) / sum(map(len, self._splits))
        )

    @property
    def _splits(self) -> list[Samples]:
        splits = self.dataset.train, self.dataset.validation, self.dataset.test
        return [split for split in splits if split is not None]

    @property
    def _mask_units(self) -> Ints:
        """(N,) what the mask takes each vertex for: its sensor, or itself."""
        n = self.dataset.n_vertices
        return self.dataset.metadata.sensors(n) if hides_by_sensor(self.mask) else np.arange(n)

    def _rng(self, purpose: str, index: int = 0) -> np.random.Generator:
        # Ratio and noise are left out: a sweep over them then varies nothing else, and its curves are smooth.
        settings = seeded_settings(self.mask)
        axes = [self.name, int(self.seed), type(self.mask).__name__, settings, purpose, int(index)]
        digest = hashlib.sha256(json.dumps(axes, sort_keys=True, default=str).encode()).digest()
        return np.random.default_rng(int.from_bytes(digest))

    def _given_targets(self) -> Bools:
        if self.dataset.hidden is None:
            raise InputError(f"mask=given needs a dataset that names its targets, and {self.name} does not")
        return self.dataset.hidden

    def _hide(self, samples: Samples, rng: np.random.Generator) -> Bools:
        if isinstance(self.mask, Given):
            return np.zeros(len(samples), dtype=bool)
        unit = self._mask_units[samples.vertex]
        by_sensor = hides_by_sensor(self.mask) and self.dataset.metadata.sensor is not None
        if by_sensor and isinstance(self.mask, Sensors) and np.ptp(unit) == 0:
            raise InputError(f"{self.name} has one sensor; set mask.by=vertex to hide whole variables")
        return draw(self.mask, Samples(unit, samples.time, samples.value), self.ratio, rng)

    def _observe(self, samples: Samples, hidden: Bools, rng: np.random.Generator) -> Samples:
        noise = np.sqrt(self._added_variance(samples)) * rng.standard_normal(len(samples))
        return Samples(samples.vertex[~hidden], samples.time[~hidden], (samples.value + noise)[~hidden])

    def _training_parts(self) -> list[Samples]:
        """The steps behind a correlation graph are masked on their own, so earlier ones cannot change it."""
        train, n_steps = self.dataset.train, self.dataset.correlation_steps
        assert train is not None
        if n_steps is None:
            return [train]
        recent = train.time >= np.unique(train.time)[-n_steps:][0]
        return [train] if recent.all() else [train[~recent], train[recent]]

    def _observed_training(self) -> Samples:
        *earlier, recent = self._training_parts()
        parts = [self._observe_training(part, "earlier train") for part in earlier]
        parts.append(self._observe_training(recent, "train"))
        return concatenate(parts)

    def _observe_training(self, part: Samples, purpose: str) -> Samples:
        rng = self._rng(purpose)
        if isinstance(self.mask, Unseen):
            trial, units = self.trial(self.unseen_trial), self._mask_units
            hidden = np.isin(units[part.vertex], units[trial.truth.vertex[trial.hidden]])
        else:
            hidden = self._hide(part, rng)
        if hidden.all():
            split = "validation" if purpose == "validation" else "training"
            raise InputError(
                f"nothing is observed in the {split} split of {self._described()}; "
                "raise ratio, or set tune_on=observed"
            )
        return self._observe(part, hidden, rng)

    def _described(self) -> str:
        return f"{self.name} with mask={type(self.mask).__name__.lower()} and ratio={self.ratio:g}"
