"""Which cells of a `Sheet` hold the time, and what time they say."""
