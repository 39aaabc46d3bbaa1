"""What a dataset loader returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench.data.grids import dataset_fields
from bench.errors import InputError, require_choice, require_count, require_number
from bench.graphs import as_adjacency
from bench.metadata import Metadata
from bench.samples import Bools, Samples, check_observed

_METRICS = ("relative_mse", "relative_mse_all", "mae", "rmse", "mape", "mre", "crps")


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """Noise-free samples on a graph, and the protocol that they are benchmarked under by default.

    Only `test` and `graph` are required. `ratio`, `noise`, `trials` and `mask` are the defaults of the
    config keys of those names. With `metadata.window`, a method sees one window of `test` at a time.

    >>> readings = Samples.from_grid([[20.1, 55.0], [20.4, 53.0], [20.9, np.nan]])
    >>> station = Metadata(sensor=[0, 0], variable=[0, 1], variable_names=["temperature", "humidity"])
    >>> data = Dataset(test=readings, graph=[[0, 1], [1, 0]], metadata=station, metric="mae")
    >>> data.n_vertices, len(data.test)
    (2, 5)
    """

    test: Samples
    #: A networkx graph or an adjacency matrix, which may be directed; stored as a sparse matrix.
    graph: Any
    #: Samples to tune on. Without them, each trial tunes on its own observed samples.
    train: Samples | None = None
    #: Samples to choose among trained models by, and never to train on. See `Imputer.validation_samples`.
    validation: Samples | None = None
    #: For `mask=given`: which test samples are the targets.
    hidden: Bools | None = None
    #: Scored by the stream protocol, which only online methods can serve.
    stream: bool = False
    #: If set, the graph is replaced by the correlations over this many final steps of the masked,
    #: noisy training split.
    correlation_steps: int | None = None
    #: The mean square that `noise` is a share of; by default that of `train` and `test` together.
    mean_square: float | None = None
    #: Said at the start of a run and stored with its results.
    notes: tuple[str, ...] = ()
    #: Sensors, variables, coordinates and the calendar. Each method is given them.
    metadata: Metadata = field(default_factory=Metadata)
    #: The error that this dataset's literature ranks by, and so its reports.
    metric: str = "relative_mse"
    #: Under `mask=given`, errors stay in the readings' own units though there are several variables.
    #: It suits a dataset whose targets are all of one variable.
    errors_in_own_units: bool | None = None
    #: False keeps every reading out of the stored results, for data that may not be shared.
    keep_trace: bool = True
    #: Seeds the trials of `bench.evaluate`, as the name after `data=` seeds those of the command.
    name: str = "arrays"

    ratio: float = 0.5
    noise: float = 0.0
    trials: int = 10
    mask: str = "random"

    def __post_init__(self) -> None:
        object.__setattr__(self, "graph", as_adjacency(self.graph, directed=True))
        check_observed(self.test, self.n_vertices)
        for split in (self.train, self.validation):
            if split is not None:
                check_observed(split, self.n_vertices)
        if self.validation is not None and self.train is None:
            raise InputError("a validation split needs a training split beside it")
        if not isinstance(self.metadata, Metadata):
            raise InputError(f"metadata must be a bench.Metadata, not {type(self.metadata).__name__}")
        self.metadata.check(self.n_vertices)
        if self.metadata.window is not None and self.stream:
            raise InputError("a stream cannot be cut into windows; leave out metadata.window")
        require_choice("metric", self.metric, _METRICS)
        if self.hidden is not None:
            object.__setattr__(self, "hidden", np.array(self.hidden, dtype=bool))
            if self.hidden.shape != (len(self.test),):
                raise InputError(f"hidden needs one flag for each of the {len(self.test)} test samples")
        if self.correlation_steps is not None:
            require_count("correlation_steps", self.correlation_steps, low=2)
            if self.train is None:
                raise InputError("correlation_steps needs a training split to take the correlations from")
        if self.mean_square is not None:
            require_number("mean_square", self.mean_square, allow_low=True)
        object.__setattr__(self, "notes", (self.notes,) if isinstance(self.notes, str) else tuple(self.notes))

    @classmethod
    def from_arrays(
        cls,
        values: Any,
        adjacency: Any = None,
        hidden: Any = None,
        split: Any = None,
        *,
        times: Any = None,
        coords: Any = None,
        latlon: bool = False,
        window: int | None = None,
        missing: float | None = None,
    ) -> "Dataset":
        """A dataset from the arrays that papers share. It is ranked by MAE.

        values: (time, nodes) or (time, nodes, channels), with NaN for a gap. Channel c of node n becomes
            vertex n x channels + c.
        adjacency: (nodes, nodes), dense or sparse, or a networkx graph, directed or not. None has no edges.
        hidden: of the shape of `values`, true at the fixed targets. They are scored in the test split, and
            withheld from the other two.
        split: the shares of training, validation and test, as (0.7, 0.1, 0.2); the rows at which validation
            and test start; or 0, 1 or 2 for each row. With None, every row is in the test split.
        times: (time,) increasing numbers or datetimes. By default a DataFrame's dates, or 0, 1, 2, ...
        coords, latlon, window: as in `Metadata`, with a place for each node.
        missing: a number that marks a gap too, such as 0.

        >>> data = Dataset.from_arrays(np.ones((10, 3, 2)), np.ones((3, 3)), split=(0.6, 0.2, 0.2))
        >>> data.n_vertices, len(data.train), len(data.validation), len(data.test)
        (6, 36, 12, 12)
        """
        metadata = Metadata(coords=coords, latlon=latlon, window=window)
        return cls(**dataset_fields(values, adjacency, hidden, split, times, missing, metadata))

    @property
    def n_vertices(self) -> int:
        return int(self.graph.shape[0])


def clock_seconds(moment: Any) -> float:
    """A date and time as `Metadata.time_origin` takes it."""
    return float(np.datetime64(moment, "s").astype(np.int64))
