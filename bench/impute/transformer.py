"""The fill as a step of a scikit-learn pipeline."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from bench.impute.catalogue import AUTO
from bench.impute.containers import Frame
from bench.impute.frame import naming_keywords, read_container
from bench.impute.job import fill
from bench.impute.request import Request


class GapFiller(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Tunes a method in `fit`, and in `transform` fills a table's gaps from that table's own readings.

    X is (steps, series) numbers with NaN in the gaps. The rows are in time order and equally far apart,
    unless X is a DataFrame whose index holds dates or periods, as it did in `fit`. The result is an array,
    or a DataFrame under `set_output`. A column with no readings to go by gets its mean from `fit`, or 0 if
    it had none there. The result must be complete, so gaps for which there is no evidence are filled too,
    with a warning.
    The arguments are those of `impute`.

    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import MinMaxScaler
    >>> pipeline = make_pipeline(GapFiller(method="linear"), MinMaxScaler()).fit([[0.0], [4.0], [10.0]])
    >>> pipeline.transform([[0.0], [np.nan], [10.0]]).ravel().tolist()
    [0.0, 0.5, 1.0]
    """

    def __init__(
        self,
        method: str = AUTO,
        *,
        minutes: float | None = None,
        coords: Any = None,
        edges: Any = None,
        min: Any = None,
        max: Any = None,
        kind: Any = None,
        keep_spikes: bool = False,
        seed: int = 0,
    ) -> None:
        self.method, self.minutes, self.coords, self.edges = method, minutes, coords, edges
        self.min, self.max, self.kind, self.keep_spikes, self.seed = min, max, kind, keep_spikes, seed

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @naming_keywords()
    def fit(self, X: Any, y: Any = None) -> Self:
        frame, request = self._frame(X, reset=True), Request(**self.get_params(), fill_all=True)
        inputs = read_container(Frame(frame, "X", plain=True), {}, request)
        filling = fill(inputs, request, keep_model=True)
        self.model_ = filling.model
        self.means_ = pd.DataFrame(filling.values.reshape(frame.shape)).mean().fillna(0.0).to_numpy()
        self.learned_ = ~np.isnan(filling.values.reshape(frame.shape)).all(axis=0)
        return self

    @naming_keywords()
    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        frame = self._frame(X, reset=False)
        values = frame.to_numpy(copy=True)
        gaps = np.isnan(values)
        # Only `auto` remembers how the series go together, and so can fill one that is silent throughout.
        remembers = self.model_ is not None and self.model_.name == AUTO
        usable = self.learned_ & (
            remembers or self.coords is not None or self.edges is not None or ~gaps.all(axis=0)
        )
        if gaps[:, usable].any() and not gaps[:, usable].all():
            request = Request(**self.get_params() | {"coords": None, "edges": None}, fill_all=True)
            inputs = read_container(
                Frame(frame.mask(np.tile(~self.learned_, (len(frame), 1))), "X", plain=True), {}, request
            )
            filled = fill(replace(inputs, model=self.model_), request).values.reshape(values.shape)
            values[:, usable] = filled[:, usable]
        return np.where(np.isnan(values), self.means_, values)

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        values = validate_data(self, X, reset=reset, dtype=float, ensure_all_finite="allow-nan")
        index = getattr(X, "index", None)
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        dates = index if isinstance(index, pd.DatetimeIndex) else None
        if reset:
            self.calendar_ = None if dates is None else (dates.min(), _usual_step(dates))
        elif self.calendar_ is None:
            dates = None
        elif dates is None:  # The rows are taken to be as far apart as those in `fit`.
            dates = pd.date_range(self.calendar_[0], periods=len(values), freq=self.calendar_[1])
        return pd.DataFrame(values, dates, getattr(self, "feature_names_in_", None))


def _usual_step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    distinct = dates.dropna().unique().sort_values()
    return (distinct[1:] - distinct[:-1]).median() if len(distinct) > 1 else pd.Timedelta(days=1)
