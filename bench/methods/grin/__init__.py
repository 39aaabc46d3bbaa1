"""GRIN (Cini, Marisca and Alippi, ICLR 2022): tsl's model behind the imputer interface."""

from bench.methods.grin.method import GRIN

__all__ = ["GRIN"]
