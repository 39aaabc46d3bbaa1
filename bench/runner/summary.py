"""A job's results as text for the terminal."""

import math
import statistics
from collections import Counter, defaultdict
from typing import Any

from bench.protocol.metrics import DIVERGED
from bench.results.records import METRIC_SOURCES, Run, TrialResult
from bench.results.stats import mean_interval, repeats_one_draw
from bench.runner.job import JobResult

_SHARES = ("coverage", "observed_share")
_SCORES = ("relative_mse", "mae", "rmse", "mape", "mre", "crps", *_SHARES)
_TIMES = ("tune_seconds", "fit_seconds", "predict_seconds")


def job_table(job: JobResult) -> str:
    """Means with their 95% intervals, the seconds, and what the method chose."""
    lines = [f"{title(job.run)}: {_counts(job)}"]
    if done := _finished(job):
        lines += ["", f"  {'':<16}{'mean':>11}   95% interval"]
        one_draw = repeats_one_draw(job.run.mask, job.run.noise)
        own = dict.fromkeys(name for result in done for name in result.details.get(METRIC_SOURCES, {}))
        for name in (*_SCORES, *own, *_TIMES):
            mean, half = mean_interval([result.metrics.get(name, math.nan) for result in done])
            if not math.isnan(mean):
                # Few trials give a Student interval that reaches past the values a score can take.
                low = max(mean - half, -math.inf if name in own else 0)
                high = min(mean + half, 1 if name in _SHARES else math.inf)
                interval = "-" if one_draw or math.isnan(half) else f"{low:.5g} to {high:.5g}"
                lines.append(f"  {name:<16}{mean:>11.5g}   {'' if name in _TIMES else interval}".rstrip())
        lines += _by_variable(done)
        if chosen := _chosen(done):
            lines += ["", "  settings, given or tuned", *chosen]
    return "\n".join([*lines, *(f"  skipped: {why}" for why in reasons(job, "skipped"))])


def job_line(job: JobResult, settings: list[str]) -> str:
    line = f"{title(job.run, *settings)}: {_counts(job)}"
    if done := _finished(job):
        metric = job.run.metric
        line += f", {metric} {mean_interval([r.metrics.get(metric, math.nan) for r in done])[0]:.5g}"
        if at_edge := _at_edge(done):
            line += f", at the edge of its range: {', '.join(at_edge)}"
    return line


def title(run: Run, *settings: str) -> str:
    axes = {"mask": run.mask, "ratio": run.ratio, "noise": run.noise, "seed": run.seed}
    shown = [f"{name}={_show(value)}" for name, value in axes.items() if value is not None]
    return f"{run.method} on {run.data} ({' '.join([*shown, *settings])})"


def reasons(job: JobResult, status: str) -> list[str]:
    """Each distinct reason, with its trials unless it ended them all."""
    trials: dict[str, list[int]] = {}
    for result in job.results:
        if result.status == status:
            trials.setdefault(result.reason, []).append(result.trial)
    return [
        why if len(which) == len(job.results) else f"trial {', '.join(map(str, which))}: {why}"
        for why, which in trials.items()
    ]


def _finished(job: JobResult) -> list[TrialResult]:
    return [result for result in job.results if result.status == "ok"]


def _counts(job: JobResult) -> str:
    counts, total = Counter(result.status for result in job.results), len(job.results)
    if len(counts) == 1 and "ok" not in counts:
        return next(iter(counts))
    extras = {"reused": job.reused, "skipped": counts["skipped"], "failed": counts["failed"]}
    extras[DIVERGED] = sum(isinstance(result.details.get(DIVERGED), float) for result in job.results)
    parts = [f"{count} {name}" for name, count in extras.items() if count]
    return ", ".join([f"{total} trial{'s' * (total != 1)}", *parts])


def _by_variable(done: list[TrialResult]) -> list[str]:
    found: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for result in done:
        for name, scores in result.details.get("by_variable", {}).items():
            found[name].append(scores)
    lines = [
        f"  {name:<16}"
        + "".join(
            f"{mean_interval([x.get(key, math.nan) for x in trials])[0]:>11.5g}" for key in ("mae", "rmse")
        )
        for name, trials in found.items()
    ]
    return ["", f"  {'variable':<16}{'mae':>11}{'rmse':>11}", *lines] if lines else []


def _at_edge(done: list[TrialResult]) -> Counter[str]:
    return Counter(str(name) for result in done for name in result.details.get("at_edge") or ())


def _chosen(done: list[TrialResult]) -> list[str]:
    at_edge, lines = _at_edge(done), []
    for name in dict.fromkeys([*(name for result in done for name in result.details), *at_edge]):
        values = [result.details[name] for result in done if result.details.get(name) is not None]
        if name in ("at_edge", "by_variable", DIVERGED, METRIC_SOURCES) or not (values or at_edge[name]):
            continue
        line = f"  {name:<16} {_spread(values)}"
        if count := at_edge[name]:
            line += "   ! at the edge of its range" + f" in {count} of {len(done)} trials" * (
                count < len(done)
            )
        lines.append(line)
    return lines


def _spread(values: list[Any]) -> str:
    """One value, or how it varied from trial to trial."""
    shown = list(dict.fromkeys(map(_show, values)))
    if len(shown) > 1 and all(type(value) in (int, float) for value in values):
        return f"{_show(statistics.median(values))} (median; {_show(min(values))} to {_show(max(values))})"
    text = ", ".join(shown)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _show(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_show, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
