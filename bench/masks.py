"""The masks that choose what a benchmark hides, and the base class for your own."""

from bench.protocol.masks import (
    Blackout,
    Blocks,
    Extremes,
    Forecast,
    Given,
    Mask,
    Outage,
    Random,
    Sensors,
    Snapshot,
    Unseen,
)

__all__ = [
    "Blackout",
    "Blocks",
    "Extremes",
    "Forecast",
    "Given",
    "Mask",
    "Outage",
    "Random",
    "Sensors",
    "Snapshot",
    "Unseen",
]
