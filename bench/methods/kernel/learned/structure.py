"""Which time scales to use: a short list of candidates, ranked by their likelihood on patches."""

import math
from dataclasses import replace

import numpy as np

from bench.methods.kernel.learned.prior import Patches, Prior
from bench.parallel import in_threads
from bench.samples import Samples
from bench.solvers.dynamics import Term
from bench.tuning.periods import peak_frequency

#: What one more state, at one vertex, must add to the log likelihood of a sample.
_STATE_PRICE = 4e-5
#: The filter's cost is quadratic in the states of all vertices, so larger graphs get fewer each.
_STATES = 620
#: Patches cannot see what a bank gains from a covariance for each band, so it is given this much slack.
_BANK_SLACK = 0.04
#: Samples per vertex from which a term's two ends can be told apart.
_ENOUGH_TO_SPLIT = 100
#: On more samples than this, a second set of time scales would double a long wait.
_MOST_TO_COMPARE = 80_000


def most_states(n_vertices: int) -> int:
    """At each vertex."""
    return min(max(_STATES // n_vertices, 3), 6)


def candidates(ordered: Samples, patches: Patches, n_vertices: int) -> list[Prior]:
    """The best free choice of terms. Unless the samples are many, also three terms, and a bank of
    oscillators if that is about as likely."""
    gap, most = patches.gap, most_states(n_vertices)
    slow = Term(1 / (30 * gap))

    def price(prior: Prior) -> float:
        return prior.loss + _STATE_PRICE * n_vertices * _states(prior.terms)

    def best(starts: list[list[Term]], *fitted: Prior) -> Prior:
        small_enough = [start for start in starts if _states(start) <= most]
        return min([*fitted, *in_threads(patches.fit, small_enough)], key=price)

    peak = peak_frequency(ordered)
    periodic = [Term(peak / 10, 2, peak)] if peak else []
    found = best([[Term(1 / (3 * gap), 2, 0.5 / gap), slow], [Term(1 / gap, 2), Term(1 / (10 * gap), 2)]])
    middle = _main_frequency(found)
    found = best([[Term(2.2 * middle, 5)]], found)
    found = best([[*found.terms, extra] for extra in (*periodic, Term(1 / (100 * gap), 2))], found)
    if _states(found.terms) < most and len(ordered) >= _ENOUGH_TO_SPLIT * n_vertices:
        found = _split_roughest(found)
    options = [found]
    if len(ordered) > _MOST_TO_COMPARE:
        return options
    if len(found.terms) < 3 and most >= 4 and len(ordered) >= _ENOUGH_TO_SPLIT * n_vertices:
        # Patches cannot see what a further term gains from a covariance of its own.
        options.append(_split_roughest(patches.fit([Term(middle, 2), Term(middle / 8)])))
    if most < 6:
        return options
    bank = patches.fit([Term(middle * x / 2.4, 2, middle * x) for x in (2.0, 1.0, 0.4)], tied=True)
    return [*options, bank] if bank.loss < found.loss + _BANK_SLACK else options


def _main_frequency(prior: Prior) -> float:
    """Where the spectrum of the strongest term begins to fall."""
    main = prior.terms[int(np.argmax(prior.weights.sum(axis=1)))]
    return math.hypot(main.rate, main.frequency)


def _split_roughest(prior: Prior) -> Prior:
    """A first-order term spans a wide band, so its two ends are given a covariance each."""
    rough = [i for i, term in enumerate(prior.terms) if term.order == 1]
    if not rough:
        return prior
    rate, weights = prior.terms[rough[0]].rate, prior.weights[rough[0]]
    terms = (*prior.terms[: rough[0]], *prior.terms[rough[0] + 1 :], Term(3 * rate), Term(rate / 3))
    others = np.delete(prior.weights, rough[0], axis=0)
    return replace(prior, terms=terms, weights=np.vstack([others, weights / 4, 3 * weights / 4]))


def _states(terms: list[Term] | tuple[Term, ...]) -> int:
    return sum(term.order for term in terms)
