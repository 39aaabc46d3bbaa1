"""The kernels between vertices that the graph, the places and the variables suggest."""

import numpy as np

from bench.arrays import group_means
from bench.kernels import Matern, Quadratic, Spectrum
from bench.network import Network
from bench.samples import Floats, Samples, typical_gap

#: Correlations between variables are steady well before this many steps, and more would only take time.
_STEPS_TO_CORRELATE = 4000


def vertex_kernels(network: Network, scores: Samples) -> dict[str, Floats]:
    """Named (N, N) kernels, from no link between vertices to one value shared by all of a variable."""
    kernels: dict[str, Floats] = {"identity": np.eye(network.n)}
    spectrum = Spectrum(network.adjacency, normalized=True)
    if spectrum.has_edges:
        values, vectors = spectrum.eigenpairs
        for reach in (1.5, 8.0, 50.0):
            kernels[f"graph {reach}"] = _unit_diagonal((vectors / (1 + reach * values) ** 2) @ vectors.T)
        kernels["quadratic"] = Quadratic(0.0).matrix(Spectrum(network.adjacency)).toarray()
    if network.distances is not None:
        for length, nu in ((2.0, 0.5), (10.0, 0.5), (3.0, 2.5), (9.0, 1.5)):
            kernels[f"distance {length}"] = Matern(length, nu).at_lag(network.distances)
    kernels["shared"] = np.ones((network.n, network.n))
    if network.variable.any():
        same = network.variable[:, None] == network.variable
        kernels = {name: kernel * same for name, kernel in kernels.items()} | _across_variables(
            network, scores
        )
    return kernels


def _across_variables(network: Network, scores: Samples) -> dict[str, Floats]:
    """How the variables move together, in their values and in their changes: at one sensor, or at all."""
    step = np.round((scores.time - scores.time[0]) / typical_gap(scores)).astype(np.int64)
    step = np.unique(step, return_inverse=True)[1]
    early, steps = step < _STEPS_TO_CORRELATE, min(int(step[-1]) + 1, _STEPS_TO_CORRELATE)
    table = group_means((step * network.n + scores.vertex)[early], scores.value[early], steps * network.n)
    table = table.reshape(steps, network.n)
    sensor, members = (
        network.metadata.sensors(network.n),
        np.eye(network.variable.max() + 1)[network.variable],
    )
    same_sensor = sensor[:, None] == sensor
    together = same_sensor if same_sensor.sum() > network.n else np.ones_like(same_sensor)

    def correlation(x: Floats) -> Floats:
        """Over the cells that each pair has in common, and then made positive definite."""
        products, squares = (
            members.T @ (a.T @ b * together) @ members for a, b in ((x, x), (x * x, 1.0 * (x != 0)))
        )
        values, vectors = np.linalg.eigh(products / np.sqrt((squares + 0.1) * (squares.T + 0.1)))
        return members @ _unit_diagonal((vectors * np.maximum(values, 1e-3)) @ vectors.T) @ members.T

    values, changes = (
        correlation(table),
        correlation(np.diff(table, axis=0) * (table[1:] != 0) * (table[:-1] != 0)),
    )
    return {"variables": values, "changes": changes, "changes at a sensor": changes * same_sensor}


def _unit_diagonal(kernel: Floats) -> Floats:
    return kernel / np.sqrt(np.outer(kernel.diagonal(), kernel.diagonal()))
