"""What the three commands share about their output."""

import os
import sys


def silence_stdout() -> None:
    """For when its reader has gone. Python would otherwise fail again as it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
