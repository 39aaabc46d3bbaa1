"""Fill the gaps in your own table: `python -m bench.impute`, or `impute` for a DataFrame."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench.impute.frame import impute

__all__ = ["impute"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `--help` and a mistyped flag need not wait for pandas.
    if name == "impute":
        from bench.impute.frame import impute

        return impute
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
