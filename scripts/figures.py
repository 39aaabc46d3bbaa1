"""Draw the paper's three illustrations, each as a picture and a table of its numbers."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.linalg import solveh_banded

from bench import BenchError, Samples
from bench.data import intel
from bench.files import atomic_path, write_atomically
from bench.graphs import knn_graph
from bench.kernels import Quadratic
from bench.methods import KRRGGSP, KRRIsolated
from bench.theory import remaining_variance


def intel_neighbours(figure: Figure) -> pd.DataFrame:
    """Mote 1 is silent for the first 40,000 s of the day, while its neighbour mote 2 reports."""
    data, rng = intel.load(), np.random.default_rng(0)
    day = Samples(data.test.vertex, data.test.time - data.test.time.min(), data.test.value).sorted()
    silent = (day.vertex == 0) & (day.time < 40_000)
    noisy = day.with_values(rng.normal(day.value, np.sqrt(data.noise * np.mean(day.value**2))))
    observed = noisy[(rng.random(len(day)) < 0.05) & ~silent]
    axes, at, rows = figure.subplots(2, sharex=True, sharey=True), np.linspace(0, day.time.max(), 300), []
    for vertex, axis in enumerate(axes):
        truth, own = day[day.vertex == vertex], observed[observed.vertex == vertex]
        axis.plot(truth.time, truth.value, "k", lw=1, label="truth")
        axis.plot(own.time, own.value, ".", color="grey", ms=4, label="observed")
        axis.set_ylabel(f"mote {vertex + 1}, centred °C")
    for colour, name, method in (("C0", "KRR-GGSP", KRRGGSP), ("C1", "isolated KRR", KRRIsolated)):
        model = method(center="global").fit(observed, data.graph)
        for vertex, axis in enumerate(axes):
            mean, std = model.predict(vertex, at, return_std=True)
            axis.plot(at, mean, colour, label=f"{name}, 90% band")
            axis.fill_between(at, mean - 1.645 * std, mean + 1.645 * std, color=colour, alpha=0.2, lw=0)
        error = model.predict(0, day.time[silent]) - day.value[silent]
        rows.append({"method": name, "rmse_in_the_silence": np.sqrt(np.mean(error**2))})
    axes[1].set_xlabel("seconds")
    axes[1].legend(ncols=2, frameon=False)
    return pd.DataFrame(rows)


def gtrss_correlation(figure: Figure) -> pd.DataFrame:
    """The correlation between the two ends of an interval, under the kernel (D D^T + 1e-5 I)^-1."""
    rows = []
    for steps in np.unique(np.geomspace(2, 10_000, 30).astype(int)):
        band = np.array([np.full(steps, 2 + 1e-5), np.full(steps, -1.0)])
        band[0, [0, -1]] -= 1
        column = solveh_banded(band, np.eye(1, steps)[0], lower=True)
        rows.append({"steps": steps, "correlation": column[-1] / column[0]})
    table, axis = pd.DataFrame(rows), figure.subplots()
    axis.semilogx(table.steps, table.correlation, "o-")
    axis.set(xlabel="steps across one interval", ylabel="GTRSS's prior correlation of its two ends")
    return table


def posterior_variance(figure: Figure) -> pd.DataFrame:
    """Every vertex but one is sampled uniformly in time; the variance is that at the one left out."""
    rng, n, b, rows = np.random.default_rng(0), 20, 0.05, []
    graph = knn_graph(rng.random((n, 2)), 3)
    bound, limit = (remaining_variance(graph, Quadratic(b), 0, hops) for hops in (1, n))
    for each in np.geomspace(1, 10_000, 9).round().astype(int):
        vertex, variances = np.repeat(np.arange(1, n), each), []
        for _ in range(5):
            observed = Samples(vertex, rng.random(len(vertex)), np.zeros(len(vertex)))
            model = KRRGGSP(b, 0.05, 0.1, "none", amplitude=1).fit(observed, graph)
            variances.append(model.predict(0, 0.5, return_std=True)[1][0] ** 2)
        rows.append(
            {
                "samples_per_vertex": each,
                "variance": np.mean(variances),
                "one_hop_bound": bound,
                "limit": limit,
            }
        )
    table, axis = pd.DataFrame(rows), figure.subplots()
    axis.semilogx(table.samples_per_vertex, table.variance, "o-", label="posterior variance, mean of 5 draws")
    axis.axhline(bound, color="C1", ls="--", label="l(v0, 1)")
    axis.axhline(limit, color="k", ls=":", label="limit")
    axis.set(xlabel="samples on each other vertex", ylabel="variance at the unsampled vertex")
    axis.legend(frameon=False)
    return table


FIGURES = {draw.__name__: draw for draw in (intel_neighbours, gtrss_correlation, posterior_variance)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(FIGURES)}; all by default"
    )
    parser.add_argument("-o", "--out", type=Path, default=Path("runs/figures"))
    args = parser.parse_args()
    if unknown := set(args.names) - set(FIGURES):
        parser.error(f"unknown figure: {', '.join(sorted(unknown))}")
    for name in args.names or FIGURES:
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        try:
            table = FIGURES[name](figure)
        except BenchError as error:
            raise SystemExit(f"error: {error}") from None
        write_atomically(args.out / f"{name}.csv", table.to_csv(index=False, float_format="%.4g"))
        with atomic_path(args.out / f"{name}.png") as scratch:
            figure.savefig(scratch, format="png", dpi=100)
        print(args.out / f"{name}.png")


if __name__ == "__main__":
    main()
