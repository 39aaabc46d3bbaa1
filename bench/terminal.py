"""What the three commands share about their output."""

import os
import re
import sys
from pathlib import Path

#: The installed command that stands for each `python -m`.
_COMMANDS = {"bench": "ggsp-bench", "bench.impute": "ggsp-fill", "bench.report": "ggsp-report"}


def as_typed(text: str) -> str:
    """Our own text, with its commands in the form that the user chose. Under pipx, `python -m` would fail."""
    if Path(sys.argv[0]).stem not in _COMMANDS.values():
        return text
    return re.sub(r"python -m (bench(?:\.impute|\.report)?)\b", lambda found: _COMMANDS[found[1]], text)


def silence_stdout() -> None:
    """For when its reader has gone. Python would otherwise fail again as it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
