"""Learn chained equations with scikit-learn, and keep them as arrays that are quick to copy and apply."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from bench.progress import progress
from bench.samples import Floats, Ints

#: The vague gamma priors of `BayesianRidge`, which keep the precisions finite in a perfect fit.
_PRIOR = 1e-6


@dataclass(frozen=True, eq=False)
class Equations:
    """For each of R rounds and each turn in it: the (R, N) column, (R, N, N) weights and (R, N) intercept."""

    column: Ints
    weights: Floats
    intercept: Floats

    def rounds(self, scores: Floats) -> Iterator[Floats]:
        """The (T, N) table of z-scores after each round. Its gaps start at 0."""
        gaps, filled = np.isnan(scores.T), np.nan_to_num(scores.T).copy()
        for turns in zip(self.column, self.weights, self.intercept, strict=True):
            for column, weights, intercept in zip(*turns, strict=True):
                np.copyto(filled[column], weights @ filled + intercept, where=gaps[column])
            yield filled.T


class GramRidge(BaseEstimator):
    """scikit-learn's `BayesianRidge` on the most correlated columns, several times as fast.

    From the eigenvalues s of X'X, MacKay's (1992) updates set the precision of the weights to g / |w|^2
    and that of the noise to (n - g) / |y - X w|^2, where g = sum s / (s + their ratio).
    """

    def __init__(self, predictors: int, advance: Callable[[float], object] = float) -> None:
        self.predictors, self.advance = predictors, advance

    def fit(self, X: Floats, y: Floats) -> Self:
        centre, target = X.mean(axis=0), y - y.mean()
        X = X - centre
        cross, total = target @ X, target @ target
        strength = cross**2 / np.maximum(np.einsum("ij,ij->j", X, X), 1e-12)
        used = np.sort(np.argsort(-strength, kind="stable")[: self.predictors])
        chosen = X if len(used) == X.shape[1] else X[:, used]
        values, vectors = np.linalg.eigh(chosen.T @ chosen)
        values, cross = values.clip(0), cross[used] @ vectors
        ridge, weights = total / len(y) + 1e-12, np.zeros(len(used))
        for _ in range(300):
            before, weights = weights, cross / (values + ridge)
            degrees = (values / (values + ridge)).sum()
            residual = max(total - weights @ (2 * cross - values * weights), 0.0)
            precision = (degrees + 2 * _PRIOR) / (weights @ weights + 2 * _PRIOR)
            ridge = precision * (residual + 2 * _PRIOR) / (len(y) - degrees + 2 * _PRIOR)
            if np.abs(weights - before).sum() < 1e-3:
                break
        self.coef_ = np.zeros(X.shape[1])
        self.coef_[used] = vectors @ (cross / (values + ridge))
        self.intercept_ = y.mean() - centre @ self.coef_
        self.advance(1)
        return self

    def predict(self, X: Floats) -> Floats:
        return X @ self.coef_ + self.intercept_


def learn(scores: Floats, rounds: int, predictors: int) -> Equations:
    """From (T, N) z-scores with NaN gaps, and a sample in each column."""
    n, steps = scores.shape[1], []
    if n > 1:
        with progress("mice", rounds * n) as advance, warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # The number of rounds is fixed on purpose.
            # scikit-learn copies the estimator's arguments, but not what a function refers to.
            estimator = GramRidge(predictors, lambda amount: advance(amount))
            steps = IterativeImputer(estimator, max_iter=rounds, tol=0).fit(scores).imputation_sequence_
    shape = (rounds, n if steps else 0)
    chain = Equations(np.zeros(shape, dtype=np.int64), np.zeros((*shape, n)), np.zeros(shape))
    for turn, step in zip(np.ndindex(shape), steps, strict=True):
        chain.column[turn], chain.intercept[turn] = step.feat_idx, step.estimator.intercept_
        chain.weights[turn][step.neighbor_feat_idx] = step.estimator.coef_
    for array in (chain.column, chain.weights, chain.intercept):
        array.flags.writeable = False
    return chain
