"""The command's flags, and settings that are written as flags, as `wandb agent` passes them."""

import argparse
import ast
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench.terminal import as_typed

FLAGS = ("--multirun", "--config-dir", "--cfg", "--package", "--resolve", "--info", "--shell-completion")
_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    words: list[str] = []
    for word, following in zip(argv, [*argv[1:], ""], strict=False):
        flag, equals, value = word.partition("=")
        if equals and flag.startswith("--") and not any(known.startswith(flag) for known in FLAGS):
            words.extend(_overrides(flag[2:], value))
        elif word in ("-i", "--info") and "=" in following:  # A setting follows, not a topic.
            words.append("--info=all")
        else:
            words.append(word)
    return _parser().parse_intermixed_args(words)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        as_typed("python -m bench"), "%(prog)s [-m] [-cd DIR] [KEY=VALUE ...]  (see --help)", add_help=False
    )
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir", type=Path)
    parser.add_argument("-c", "--cfg", choices=["job", "hydra", "all"])
    parser.add_argument("-p", "--package")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("-i", "--info", nargs="?", const="all", choices=_TOPICS)
    parser.add_argument("-sc", "--shell-completion", action="store_true")
    return parser


def _overrides(key: str, text: str) -> Iterator[str]:
    """An agent writes values as Python prints them, and nested parameters as a dict."""
    if text == "None" or text.startswith(("{", "[")):
        try:
            value = ast.literal_eval(text)
        except (SyntaxError, ValueError):
            pass
        else:
            yield from _leaves(key, value)
            return
    yield f"{key}={text}"


def _leaves(key: str, value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(f"{key}.{name}", item)
    else:
        yield f"{key}={_spell(value)}"


def _spell(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_spell, value))}]"
    return "null" if value is None else repr(value)
