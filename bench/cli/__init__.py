"""The benchmark command. This package alone knows Hydra, and loads it only once --help is ruled out."""

import os
import sys
import warnings
from collections.abc import Sequence

from bench.cli.arguments import parse_arguments
from bench.cli.help import help_text
from bench.errors import BenchError
from bench.runner.startup import importing
from bench.terminal import silence_stdout


def main(argv: Sequence[str] | None = None) -> int:
    """Run `python -m bench` with these arguments, and return its exit code."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if {"-h", "--help"} & set(arguments):
        print(help_text(arguments))
        return 0
    try:
        with warnings.catch_warnings():
            return _dispatch(arguments)
    except BenchError as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        print(f"error: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # As under `| head`. The trials are stored by now.
        silence_stdout()
        return 1
    except KeyboardInterrupt:
        print("\nInterrupted. Finished trials are stored; the same command resumes.", file=sys.stderr)
        return 130


def installed_main() -> int:
    """`ggsp-bench`. As under `python -m`, a `_target_` may name a module in the working directory."""
    sys.path.append(os.getcwd())
    return main()


def _dispatch(argv: list[str]) -> int:
    """Each branch imports what it needs, so that a press of Tab does not wait for pandas."""
    arguments = parse_arguments(argv)
    if arguments.shell_completion:
        from bench.cli.completion import complete

        complete(arguments.overrides)
        return 0
    from bench.cli.compose import composed

    with composed(arguments) as command:
        if arguments.cfg or arguments.info:
            from bench.cli.show import show

            show(command, arguments)
            return 0
        with importing("pandas"):
            from bench.cli.launch import launch

        return launch(command)
