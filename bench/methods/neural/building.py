"""Make a user's network, try it once, and name its training."""

import copy
import hashlib
import inspect
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from bench.errors import ConvergenceError, InputError, require_arguments
from bench.metadata import Metadata
from bench.methods.neural.module import Drawn, ImputationModule
from bench.methods.neural.windows import Batch
from bench.source.files import is_users_module, source_files


def build_network(network: Any, **offered: Any) -> nn.Module:
    """Call `network` with the offered arguments that it names. A finished module is copied."""
    if isinstance(network, nn.Module):
        return copy.deepcopy(network)
    if isinstance(network, partial):
        require_arguments(network.func, network.keywords)
    signature = inspect.signature(network)
    named = {name: value for name, value in offered.items() if name in signature.parameters}
    named = {name: value for name, value in named.items() if name not in getattr(network, "keywords", {})}
    try:
        signature.bind(**named)
    except TypeError as error:
        raise InputError(
            f"the network cannot be built: {error}. Only {', '.join(offered)} are supplied; "
            "set the rest under method.network"
        ) from None
    built = network(**named)
    if not isinstance(built, nn.Module):
        raise InputError(f"network must make a torch.nn.Module, not {type(built).__name__}")
    return built


def estimates(module: ImputationModule, batch: Batch) -> np.ndarray:
    """(batch, steps, vertices, K): the estimate, then the scale if there is one, then any draws."""
    with torch.no_grad():
        output = module.eval()(batch)
        parts = [*output, *(output.draws if isinstance(output, Drawn) else ())]
        found = torch.stack([part.float() for part in parts if part is not None], -1).numpy()
    name = type(module.network).__name__
    if not np.isfinite(found).all():
        raise ConvergenceError(
            f"{name}.forward returned NaN or infinite values; "
            "look for a division by zero where a vertex or a step has no reading"
        )
    if (found[..., 1:2] < 0).any():
        raise InputError(f"{name}.forward returned a negative scale; pass it through softplus or exp")
    return found


def training_key(
    module: ImputationModule, settings: object, arrays: Iterable[np.ndarray], metadata: Metadata
) -> str | None:
    """A hash of the code, the first weights, the settings and the data. None if the code is in no file."""
    classes = {base for part in module.modules() for base in type(part).__mro__}
    libraries = ("builtins", "abc", "typing", "torch", "pytorch_lightning", "lightning_fabric")
    try:
        files = {Path(inspect.getfile(c)) for c in classes if c.__module__.split(".")[0] not in libraries}
        files |= source_files(sorted({c.__module__ for c in classes if is_users_module(c.__module__)}))
        sources = sorted(file.read_bytes() for file in files | set(Path(__file__).parent.rglob("*.py")))
    except (OSError, TypeError):
        return None
    # A constructor's arguments show as attributes: a rate of dropout, a weight in a loss.
    simple = bool | int | float | str
    attributes = [[x for x in vars(part).items() if isinstance(x[1], simple)] for part in module.modules()]
    facts = [np.asarray(fact).tolist() for fact in vars(metadata).values()]
    key = hashlib.sha256(repr((settings, attributes, facts)).encode())
    weights = (tensor.detach().to(torch.complex64).numpy() for tensor in module.parameters())
    for content in (*sources, *(array.tobytes() for array in (*weights, *arrays))):
        key.update(content)
    return key.hexdigest()[:20]
