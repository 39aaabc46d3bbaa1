"""The built-in methods. Each loads on first use, so that one method never pays for another's imports."""

from importlib import import_module
from typing import Any

_MODULES = {
    "ARIMA": "online.arima",
    "ARMA": "online.arma",
    "Auto": "auto",
    "Drivers": "drivers.method",
    "GRIN": "neural.grin",
    "GTRSS": "kernel.gtrss",
    "GateNet": "neural.gatenet",
    "ImputationModule": "neural.module",
    "KNN": "baselines.knn",
    "KRRAuto": "kernel.krr_auto",
    "KRRGGSP": "kernel.ggsp",
    "KRRIsolated": "kernel.isolated",
    "KRRLearned": "kernel.learned.method",
    "Kriging": "baselines.kriging",
    "LRTC": "baselines.lrtc",
    "LastValue": "online.last_value",
    "Linear": "baselines.linear",
    "MICE": "baselines.mice",
    "Mean": "baselines.mean",
    "NeuralImputer": "neural.imputer",
    "OnlineGTRSS": "online.gtrss",
    "OnlineIsolated": "online.isolated",
    "OnlineLearned": "online.learned.method",
    "OnlineRFF": "online.rff",
    "PyPOTS": "neural.pypots",
    "Regression": "baselines.regression",
    "SPIN": "neural.spin",
    "Seasonal": "baselines.seasonal",
    "Trees": "baselines.trees",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
