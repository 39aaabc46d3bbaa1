"""Hide further samples from a blend in turn, until its second stage has enough to learn from."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from bench.methods.auto.blend import Evidence, is_ordinary
from bench.methods.auto.comparison import Round
from bench.methods.auto.mixture import Answers
from bench.methods.auto.second_stage import Examples, Judges, SecondStage, Trainer
from bench.methods.auto.surroundings import Surroundings
from bench.nearest import lies_among
from bench.network import Network
from bench.progress import progress
from bench.samples import Floats
from bench.tuning.holdout import Fold
from bench.tuning.windows import TimeWindows

#: With fewer judges, or in fewer gaps, a gain of a few percent could not be told from chance.
_FEWEST_JUDGES, _FEWEST_GAPS = 500, 20
#: Trees are first grown on this many folds. If they show no promise, the others are spared.
_FIRST_FOLDS = 2


def can_be_judged(evidence: Evidence, network: Network) -> bool:
    in_gaps = is_ordinary(evidence.row, network)
    return in_gaps.sum() >= _FEWEST_JUDGES and len(np.unique(evidence.gap[in_gaps])) >= _FEWEST_GAPS


def teach(
    judged: Round,
    estimates: Floats,
    evidence: Evidence,
    folds: list[Fold],
    answer: Callable[[Fold], Answers],
    network: Network,
    unit: Floats,
    seed: int,
) -> tuple[SecondStage, Floats] | None:
    """The stage, and what it adds to the estimate of each sample that `judged` holds out. None if it fails.

    The blend gave the `estimates` and the `evidence` there, and it gives the `answer` on any other fold.
    """
    surroundings, in_gaps = Surroundings.fit(judged.kept, network), is_ordinary(evidence.row, network)
    ends = np.cumsum([len(fit.held) for fit in judged.fits])
    examples = Examples.joined(
        Examples.of(surroundings, fit.kept, fit.held, own)
        for fit, own in zip(judged.fits, np.split(estimates, ends[:-1]), strict=True)
    )
    judges = Judges(examples[in_gaps], evidence.importance[in_gaps], evidence.gap[in_gaps])
    trainer = Trainer(surroundings, judges, network.variable, unit, network.metadata.loss, seed)
    windows = TimeWindows.of(judged.kept, network.metadata)

    def lessons(advance: Callable[[float], object]) -> Iterator[list[Examples]]:
        for fold in folds:
            others = fold.held[~lies_among(fold.held, judged.held)]
            found = []
            for fit in Round.of(Fold(fold.kept, others), judged.graph, windows).fits if len(others) else ():
                given = answer(fit)
                every = Examples.of(surroundings, fit.kept, fit.held, given.estimates)
                found.append(every[is_ordinary(given.row, network)])
            yield found
            advance(1)

    with progress("second stage", len(folds)) as advance:
        coming = lessons(advance)
        taught = [one for found in islice(coming, _FIRST_FOLDS) for one in found]
        if sum(len(one.vertex) for one in taught) < _FEWEST_JUDGES:
            return None
        stage, corrections = trainer.trained(Examples.joined(taught))
        if trainer.is_promising(corrections) and (more := [one for found in coming for one in found]):
            stage, corrections = trainer.trained(Examples.joined(taught + more))
    if not trainer.holds_up(corrections):
        return None
    everywhere = np.zeros(len(in_gaps))
    everywhere[in_gaps] = corrections
    return stage, everywhere
