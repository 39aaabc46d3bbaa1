"""The built-in methods. Each loads on first use, so that one method never pays for another's imports."""

from importlib import import_module
from typing import Any

_MODULES = {
    "ARMA": "arma",
    "GRIN": "grin",
    "GTRSS": "gtrss",
    "KRRGGSP": "krr_ggsp",
    "KRRIsolated": "krr_isolated",
    "KRRLearned": "krr_learned",
    "LastValue": "last_value",
    "Linear": "linear",
    "Mean": "mean",
    "OnlineGTRSS": "online_gtrss",
    "OnlineIsolated": "online_isolated",
    "OnlineRFF": "online_rff",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
