"""Exact linear algebra for graph x time kernels, blind to datasets and configs."""
