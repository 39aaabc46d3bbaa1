"""Time the solvers beside their peers, and whole jobs. Needs the `peers` extra and an idle machine.

Each measurement runs in a process of its own, with the same threads. Rows already in the output folder
are kept, so a stopped run goes on where it was.
"""

import argparse
import json
import multiprocessing
import os
import resource
import statistics
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import contenders, job_data, jobs, peers, problems, summary

from bench import BenchError
from bench.files import write_atomically

#: Repeats go on until there are this many, or this many seconds are spent.
MOST_REPEATS, ENOUGH_SECONDS = 21, 4.0
DENSE_PEERS = ["scipy_cholesky", "sklearn_kernel_ridge", "gpytorch_exact"]
NYSTROM_PEERS = ["scipy_nystrom", "scipy_nystrom_cg"]
GRID_PEERS = ["scipy_fft_cg", "scipy_block_cg", "scipy_block_pcg", "gpytorch_kronecker"]
GTRSS = ["ours_gtrss", "scipy_banded", "numpy_kalman"]


def growth(name: str, **sizes: list[float]) -> list[tuple[str, float, list[str]]]:
    return [(name, size, [one for one in sizes if size in sizes[one]]) for size in sizes["ours"]]


#: Each entry is a case, its size and its contenders. The first to give an answer is the reference.
PLAN = {
    "intel": [
        (
            "intel",
            0.15,
            [*DENSE_PEERS, *NYSTROM_PEERS, "ours", "ours_variance", "ours_all_variances", "ours_tuning"],
        ),
        ("intel", 1.0, [*DENSE_PEERS, "ours_tight", *NYSTROM_PEERS, "ours", "ours_variance"]),
    ],
    "ecog": [("ecog", 0.5, ["ours_tight", "ours", *GRID_PEERS])],
    "gtrss": [("intel", 0.15, GTRSS), ("ecog", 0.5, [*GTRSS, "scipy_cg"])],
    "local": [("vertices", 200, ["ours_std/bumps", "local_std"]), ("short", 1e4, ["ours_std"])],
    "grin": [("intel", 0.15, ["grin_update", "tsl_update"])],
    "online": [("vertices", 58, ["online_updates"]), ("vertices", 1e4, ["online_updates"])],
    "stream": [("vertices", 58, ["learned_updates/100000", "learned_updates/1000000"])],
    "growth": [
        *growth(
            "samples",
            scipy_cholesky=[1e3, 1e4],
            ours=[1e3, 1e4, 1e5, 1e6, 1e7],
            ours_variance=[1e3, 1e5, 1e7],
            ours_tuning=[1e3, 1e5, 1e7],
        ),
        *growth("vertices", ours=[50, 100, 1e3, 1e4], ours_variance=[50, 100], ours_tuning=[50, 1e4]),
        *growth("span", ours=[10, 100, 1e3, 1e4], ours_variance=[10, 100, 1e3], ours_tuning=[10, 1e4]),
    ],
    "choice": [
        ("samples", 300, ["ours/dense", "ours/bumps", "ours/banded", "ours"]),
        ("samples", 3e3, ["ours/dense", "ours/bumps", "ours/banded", "ours"]),
        (
            "samples",
            3e3,
            ["ours_variance/dense", "ours_variance/bumps", "ours_variance/banded", "ours_variance"],
        ),
        ("samples", 3e4, ["ours_variance/bumps", "ours_variance/banded", "ours_variance"]),
    ],
}
LEARNED, DEFAULT = ["release/python", "python"], ["release/default", "default"]
FILLS = [*DEFAULT, "krr_learned", "regression", "trees", "mice"]
#: These run once each, through `timing.jobs`, and are kept one by one. Sizes are as in `timing.job_data`.
JOBS = {
    "readme": [("readme", 0, DEFAULT)],
    "tharandt": [("tharandt", 9, [*LEARNED, *FILLS])],
    "groundwater": [("groundwater", 6, FILLS)],
    "molene": [("molene", 1000, FILLS)],
    "series": [("series", 5e5, LEARNED)],
    "decade": [("tharandt_decade", 9, ["python_std", "default"])],
    "aqi36": [("aqi36_in_sample", 36, LEARNED)],
    "seattle": [("seattle", 323, LEARNED)],
    "pacific": [("pacific", 2261, ["gtrss", "release/krr_learned", "krr_learned"])],
    "world": [("world", 11252, ["krr_ggsp", "krr_learned", "default"])],
    "thousand": [("sensors_1000_steps", 1000, ["default"])],
    "sensors": [("sensors", n, ["python_std"]) for n in (1e3, 1e4, 1e5)],
}


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(name: str, size: float, contender: str) -> tuple[dict[str, object], np.ndarray | None]:
    """Runs in the child process. The answer is in units of the signal's scale."""
    function, _, solver = contender.partition("/")
    case = problems.build(name, size)
    prepare = (
        partial(contenders.grin_update, dense=False)
        if function == "tsl_update"
        else getattr(peers, function, None) or getattr(contenders, function)
    )
    seconds: list[float] = []
    try:
        work = prepare(case, solver) if solver else prepare(case)
        if sys.platform == "linux":
            Path("/proc/self/clear_refs").write_text("5")  # forget the peak that building the case reached
        before = peak_mb()
        while len(seconds) < MOST_REPEATS and (
            sum(seconds) < ENOUGH_SECONDS or (len(seconds) < 3 and seconds[0] < 6)
        ):
            started = time.perf_counter()
            answer = work()
            seconds.append(time.perf_counter() - started)
    except (BenchError, MemoryError, ModuleNotFoundError) as refusal:
        return {"note": str(refusal).strip() or "out of memory"}, None
    row = {
        "seconds": statistics.median(seconds),
        "repeats": len(seconds),
        "peak_mb": peak_mb(),
        "added_mb": peak_mb() - before,
    }
    return row, None if answer is None else answer / case.scale


def compare(name: str, size: float, names: list[str], limit: float) -> Iterator[dict[str, object]]:
    reference = None
    for contender in names:
        with multiprocessing.get_context("forkserver").Pool(1) as pool:
            try:
                row, answer = pool.apply_async(measure, (name, size, contender)).get(limit)
            except multiprocessing.TimeoutError:
                row, answer = {"note": f"stopped after {limit:g} s"}, None
        if answer is not None:
            reference = reference or (contender, answer)
            row |= {"difference": np.abs(answer - reference[1]).max(), "reference": reference[0]}
            if contender == "local_std":
                row["relative_difference"] = np.abs(answer / reference[1] - 1).max()
        yield {"contender": contender} | row


def measurements(part: str, done: set[tuple], args: argparse.Namespace) -> Iterator[list[dict[str, object]]]:
    """The rows of this part that are not done, in the groups in which they are saved."""
    for name, size, names in (PLAN | JOBS)[part]:
        label, missing = (
            {"part": part, "case": name, "size": size},
            [x for x in names if (part, name, size, x) not in done],
        )
        if part in JOBS:
            for one in missing:
                yield [
                    label | {"contender": one} | jobs.run(name, size, one, args.limit or 3600, args.tables)
                ]
        elif missing:  # Times drift, so contenders are always measured together.
            limit = args.limit or (600 if part == "stream" else 120)
            yield [label | row for row in compare(name, size, names, limit)]


def key(row: dict[str, object]) -> tuple:
    return row["part"], row["case"], row["size"], row["contender"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = [*PLAN, *JOBS]
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("-o", "--out", type=Path, default=Path("runs/speed"))
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument(
        "--limit",
        type=float,
        help="seconds allowed: by default 120 for a solver, 600 for a stream, 3600 for a job",
    )
    parser.add_argument(
        "--tables", type=Path, default=job_data.LARGE, help="the folder of the pacific and world tables"
    )
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    os.environ.update(
        dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], str(args.threads))
    )
    path = args.out / "speed.csv"
    rows = {key(row): row for row in pd.read_csv(path).to_dict("records")} if path.exists() else {}
    for part in args.parts or parts:
        for measured in measurements(part, set(rows), args):
            for row in measured:
                rows[key(row)] = row | {"threads": args.threads}
                print(
                    *(f"{x:.4g}" if isinstance(x, float) else x for x in row.values()), sep="  ", flush=True
                )
            write_atomically(path, pd.DataFrame(rows.values()).to_csv(index=False, float_format="%.5g"))
    table = pd.DataFrame(rows.values())
    if len(ratios := summary.peer_ratios(table)):
        write_atomically(args.out / "ratios.csv", ratios.to_csv(index=False, float_format="%.3g"))
        print(ratios[ratios.fastest].to_string(index=False))
    if (table.part == "growth").any():
        summary.draw_growth(table[table.part == "growth"], args.out / "growth.png")
    if "intel" in (args.parts or parts):
        floor = {name: float(f"{value:.3g}") for name, value in summary.intel_floor().items()}
        write_atomically(args.out / "floor.json", json.dumps(floor, indent=1) + "\n")


if __name__ == "__main__":
    main()
