"""Learn a stream's kernel as `krr_learned` does, but by the likelihood of the filter that will use it.

First the weights of the graph's kernels are fitted. Then the covariance is freed from them, step by step,
while that predicts the last quarter of the samples better.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from bench.methods.kernel.learned.attempt import STRENGTHS
from bench.methods.kernel.learned.model import Parameters
from bench.methods.kernel.learned.prior import Prior
from bench.methods.kernel.learned.updates import GraphModel, improve_unstructured
from bench.methods.kernel.learned.vertex_kernels import vertex_kernels
from bench.methods.online.learned.filtering import take
from bench.methods.online.learned.model import Model
from bench.methods.online.learned.state import Adaptation, Kernel, State
from bench.methods.online.learned.survey import Changes, Survey
from bench.methods.online.learned.terms import Terms
from bench.network import Network
from bench.samples import Floats, Samples
from bench.solvers.filter import Steps, coupling, score
from bench.solvers.score import Score

#: Samples x vertices^2 that are learned from. A pass of the filter over them takes about a third of a second.
_WORK = 5.5e7
#: The bounds on those samples: the fewest for each vertex, and the most in all.
_FEWEST_PER_VERTEX, _MOST_SAMPLES = 70, 30_000
#: Half of them are the latest. The others are drawn from this many for each vertex, to show slower changes.
_REACH_PER_VERTEX = 1500
#: While learning, times are rounded to this share of the usual gap, as each distinct time costs a step.
_TICK = 1 / 16
_GRAPH_STEPS = 6
#: MacKay's steps fall short where components are alike, so the weights take a longer one.
_STRIDE = 1.4
#: The pull toward the graph's model at each step. The last two are for signals that are far from it.
_STRENGTHS = (*STRENGTHS, 1.0, 0.3)
#: What a step must add to the log likelihood of a sample for another to follow.
_LEAST_GAIN = 0.01
#: Fewer samples in all than this, or than the vertices, leave the first guess as it is.
_ENOUGH_TO_LEARN = 12
#: Samples per vertex below which a free covariance, or a gain for each vertex, would only fit noise.
_ENOUGH_FOR_COVARIANCE, _ENOUGH_FOR_GAINS = 7, 20
#: A series has shown its unit once it has changed this often.
_ENOUGH_CHANGES = 3
#: While learning, a scale for each vertex would take over what the kernel's own gains are to learn.
_WHILE_LEARNING = Adaptation(shared_pace=0.03, counter_pace=0.02, surprise=4.0, level_stays=True)


def most_samples(n_vertices: int) -> int:
    """How many samples a model of this many vertices learns from."""
    return min(max(int(_WORK / n_vertices**2), _FEWEST_PER_VERTEX * n_vertices), _MOST_SAMPLES)


def learn(ordered: Samples, network: Network, seed: int, adapts: bool) -> Model:
    n, samples = network.n, _affordable(ordered, network.n, seed)
    survey = Survey.of(samples, network)
    terms = Terms.suited_to(survey.tamed, network.metadata, n)
    replay = _Replay(samples, survey, terms, adapts)
    graph_model = _first_guess(survey, terms, network)
    parameters = replay.parameters(graph_model)
    if len(survey.tamed) >= max(_ENOUGH_TO_LEARN, n):
        parameters = replay.parameters(_fitted(graph_model, replay))
    if len(survey.tamed) >= max(_ENOUGH_TO_LEARN, _ENOUGH_FOR_COVARIANCE * n):
        parameters = _freed(parameters, replay)
    changes, scaling = Changes.of(samples), survey.scaling
    return Model(
        replay.kernel(parameters),
        _best_paces(parameters, replay) if adapts else Adaptation(),
        scaling.level,
        scaling.scale,
        has_level=scaling.known,
        has_varied=changes.total(changes.rise != 0, n) >= _ENOUGH_CHANGES,
        n_samples=len(samples),
    )


class _Replay:
    """Runs the filter over the training samples, under one set of parameters after another."""

    def __init__(self, samples: Samples, survey: Survey, terms: Terms, adapts: bool) -> None:
        scaling, self.terms, self.n = survey.scaling, terms, len(survey.is_constant)
        scores = scaling.forward(samples[~survey.is_constant[samples.vertex]])
        ticks = np.round((scores.time - scores.time[:1]) / (_TICK * terms.gap))
        time = scores.time[np.searchsorted(ticks, ticks)]
        self._samples, self.size = (scores.vertex.copy(), time, scores.value.copy()), len(scores)
        self._steps = Steps.blank(self._samples[0], self.n, len(terms.rates))
        self._usual_slope = Changes.of(survey.tamed).usual_slope(self.n) * adapts
        doubt = 0.0 if scaling.level_variance is None else scaling.level_variance
        self._level_variance = doubt / scaling.scale**2
        # A constant series is linked to no other.
        linked = np.outer(~survey.is_constant, ~survey.is_constant) | np.eye(self.n, dtype=bool)
        self._coupling = coupling(terms.rates, self.n) * np.tile(linked, (len(terms.rates),) * 2)

    def parameters(self, graph_model: GraphModel) -> Parameters:
        of_components = graph_model.parameters
        return Parameters(self.terms.covariance(of_components.covariance), of_components.noise)

    def kernel(self, parameters: Parameters) -> Kernel:
        terms, stationary = self.terms, np.ascontiguousarray(parameters.covariance * self._coupling)
        return Kernel(
            terms.rates,
            terms.frequency,
            terms.phase,
            stationary,
            parameters.noise,
            self._level_variance,
            np.ascontiguousarray(terms.step_covariance(stationary)),
            self._usual_slope,
        )

    def losses(self, parameters: Parameters, adaptation: Adaptation = _WHILE_LEARNING) -> Floats:
        """Each sample's negative log likelihood, under Student's t with 5 degrees of freedom."""
        kernel, foreseen = self.kernel(parameters), np.empty((self.size, 3))
        take(kernel, adaptation, State.start(kernel), self._samples, self._steps, foreseen)
        error, variance, factor = foreseen.T
        # So that calm and lively stretches count alike in the score.
        self._steps.error[:] /= np.sqrt(factor / np.exp(np.log(factor).mean()))
        return np.log(variance) / 2 + 6 * np.log(np.hypot(1, error / np.sqrt(5 * variance)))

    def score(self, count: int | None = None) -> Score:
        """Of the first `count` samples, or of all, under the parameters of the last `losses`."""
        return score(self._steps.first(count or self.size), self.terms.rates)


def _affordable(ordered: Samples, n: int, seed: int) -> Samples:
    most = most_samples(n)
    if len(ordered) <= most:
        return ordered
    rows = np.arange(len(ordered))[-max(most, _REACH_PER_VERTEX * n) :]
    earlier, latest = np.split(rows, [len(rows) - most // 2])
    drawn = np.random.default_rng(seed).choice(earlier, most - len(latest), replace=False)
    # A series that went silent long ago still has a level and a unit.
    silent = np.flatnonzero(~np.isin(ordered.vertex, ordered.vertex[np.append(drawn, latest)]))
    spread_out = silent[:: len(silent) // (most // 10) + 1]
    return ordered[np.sort(np.concatenate([spread_out, drawn, latest]))]


def _first_guess(survey: Survey, terms: Terms, network: Network) -> GraphModel:
    """Each component and each of the graph's kernels explains an equal share of the signal's changes."""
    changes = Changes.of(survey.tamed)
    signal, noise = changes.signal_and_noise(terms.gap)
    kernels = vertex_kernels(network, survey.tamed if len(survey.tamed) else Samples([0], [0.0], [0.0]))
    shares = np.minimum(signal / terms.roughness, 3.0) / len(terms.components) / len(kernels)
    weights = np.outer(shares, np.ones(len(kernels)))
    prior = Prior((), tuple(kernels), weights, noise, 0.0)
    start = GraphModel.start(prior, kernels, survey.scaling.scale, network.variable)
    # The kernels between variables have their own signs.
    sign = np.ones(network.n) if network.variable.any() else changes.signs(terms.gap, network.n)
    return replace(start, weights=weights, gain=np.tile(sign, (len(weights), 1)))


def _fitted(graph_model: GraphModel, replay: _Replay) -> GraphModel:
    for step in range(_GRAPH_STEPS):
        replay.losses(replay.parameters(graph_model))
        old, new = graph_model, graph_model.improved(replay.terms.score_of_components(replay.score()))
        stride = _STRIDE if step < _GRAPH_STEPS - 1 else 1.0
        graph_model = replace(
            new,
            weights=old.weights * (new.weights / old.weights) ** stride,
            noise_weights=old.noise_weights * (new.noise_weights / old.noise_weights) ** stride,
            gain=new.gain if replay.size >= _ENOUGH_FOR_GAINS * replay.n else old.gain,
        )
    return graph_model


def _freed(target: Parameters, replay: _Replay) -> Parameters:
    cut, best, kept_strength = 3 * replay.size // 4, target, None
    least = replay.losses(best)[cut:].mean()
    for step, strength in enumerate(_STRENGTHS):
        attempt = improve_unstructured(best, target, strength, replay.score(cut), 1.7 if step else 1.0)
        if not (loss := replay.losses(attempt)[cut:].mean()) < least:
            break
        best, kept_strength, gain, least = attempt, strength, least - loss, loss
        if step and gain < _LEAST_GAIN:
            break
    if kept_strength is None:
        return target
    replay.losses(best)
    return improve_unstructured(best, target, kept_strength, replay.score())


def _best_paces(parameters: Parameters, replay: _Replay) -> Adaptation:
    """Quick or slow, for the scales and then for the balance. Neither may stop, as drift can come later."""
    best = _WHILE_LEARNING._replace(own_pace=0.02, balance_pace=0.05 / replay.n)
    if replay.size < _ENOUGH_FOR_GAINS * replay.n:
        return best

    @cache
    def loss(adaptation: Adaptation) -> float:
        return float(replay.losses(parameters, adaptation).mean())

    best = min(best, best._replace(shared_pace=0.008, own_pace=0.008), key=loss)
    return min(best, best._replace(balance_pace=min(0.5 / replay.n, 0.05)), key=loss)
