"""Import this before tsl, which needs two compiled extensions that have no wheels.

Nothing that this package uses calls them, so where they are absent, stand-ins supply the names.
"""

import sys
import warnings
from importlib.util import find_spec
from types import ModuleType
from typing import Any, Optional

import torch


def _absent(*args: Any, **kwargs: Any) -> Any:
    raise ImportError("this part of tsl needs the torch_sparse package, which is not installed")


# tsl compiles its calls to the next four, so they must be valid TorchScript, which has no `X | None`.
def _scatter(
    src: torch.Tensor,
    index: torch.Tensor,
    dim: int = -1,
    out: Optional[torch.Tensor] = None,  # noqa: UP045
    dim_size: Optional[int] = None,  # noqa: UP045
    reduce: str = "sum",
) -> torch.Tensor:
    raise RuntimeError("this part of tsl needs the torch_scatter package, which is not installed")


def _gather_csr(src: torch.Tensor, indptr: torch.Tensor) -> torch.Tensor:
    return _scatter(src, indptr)


def _segment_csr(src: torch.Tensor, indptr: torch.Tensor, reduce: str = "sum") -> torch.Tensor:
    return _scatter(src, indptr)


def _broadcast(src: torch.Tensor, other: torch.Tensor, dim: int) -> torch.Tensor:
    return _scatter(src, other)


def _register(name: str, **members: Any) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)
    vars(module).update(members)
    return module


def _missing(name: str) -> bool:
    return name not in sys.modules and find_spec(name) is None


with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    # torch_geometric must come first, or it would take the stand-ins for the real extensions.
    from torch_geometric.typing import SparseTensor

    if _missing("torch_sparse"):
        functions = dict.fromkeys(["matmul", "cat", "fill_diag", "remove_diag", "set_diag"], _absent)
        _register("torch_sparse", SparseTensor=SparseTensor, **functions)
    if _missing("torch_scatter"):
        utils = _register("torch_scatter.utils", broadcast=_broadcast)
        _register(
            "torch_scatter", scatter=_scatter, gather_csr=_gather_csr, segment_csr=_segment_csr, utils=utils
        )

    import tsl.datasets as datasets
    from tsl.nn.layers.graph_convs import DiffConv
    from tsl.nn.models import GRINModel

__all__ = ["DiffConv", "GRINModel", "datasets"]
