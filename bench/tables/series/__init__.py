"""From a `Sheet` and its times to named series of readings."""
