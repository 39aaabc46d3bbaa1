"""Tab completion. Hydra's own shell script serves only `python FILE.py`, so this has its own."""

import os
import shlex
from contextlib import suppress
from pathlib import Path

from hydra.plugins.completion_plugin import DefaultCompletionPlugin

from bench.cli.arguments import FLAGS
from bench.cli.folders import CONFIG, open_hydra
from bench.cli.trainer import trainer_arguments
from bench.errors import InputError
from bench.terminal import as_typed

# Other uses of `python` keep the completion that they had. Bash breaks words at "=", and wants only
# what follows the break.
_INSTALL = r"""
if [[ $(complete -p python 2>/dev/null) != *_bench_complete* ]]; then
    _bench_earlier=$(complete -p python 2>/dev/null | sed -n 's/.*-F \([^ ]*\) .*/\1/p')
fi
_bench_complete() {
    local line=${COMP_LINE:0:$COMP_POINT} choice run=("$1" -m bench)
    if [[ $1 == *ggsp-bench ]]; then
        run=("$1")
    elif [[ $line != *" -m bench "* ]]; then
        [[ -z $_bench_earlier ]] || "$_bench_earlier" "$@"
        return
    fi
    local word=${line##* } before=
    [[ $COMP_WORDBREAKS == *=* && $word == *=* ]] && before=${word%=*}=
    COMPREPLY=()
    for choice in $(COMP_LINE=$line "${run[@]}" -sc query=bash 2>/dev/null); do
        COMPREPLY+=("${choice#"$before"}")
    done
    [[ ${COMPREPLY[0]} != *[=./] ]] || compopt -o nospace 2>/dev/null || true
}
complete -o default -F _bench_complete python python3 ggsp-bench"""
_UNINSTALL = """
complete -r python python3 ggsp-bench
[[ -z $_bench_earlier ]] || complete -o default -F "$_bench_earlier" python python3
unset -f _bench_complete; unset _bench_earlier"""
_BASH_ONLY = 'tab completion is for bash: run eval "$(python -m bench -sc install=bash)"'


def complete(request: list[str]) -> None:
    """Serve `-sc install=bash`, `-sc uninstall=bash`, or the shell's `-sc query=bash`."""
    match request:
        case ["install=bash"]:
            print(_INSTALL.strip())
        case ["uninstall=bash"]:
            print(_UNINSTALL.strip())
        case ["query=bash"]:
            print(" ".join(suggestions(os.environ.get("COMP_LINE", ""))))
        case _:
            raise InputError(as_typed(_BASH_ONLY))


def suggestions(line: str) -> list[str]:
    """The ways to finish the last word of a command line."""
    with suppress(Exception):  # A line that is half typed may be wrong in any way.
        *earlier, word = shlex.split(f"{line}\0")
        return _suggestions(earlier, word.removesuffix("\0"))
    return []


def _suggestions(earlier: list[str], word: str) -> list[str]:
    if word.startswith("-"):
        return [flag for flag in (*FLAGS, "--help") if flag.startswith(word)]
    if earlier[-1] in ("-cd", "--config-dir"):
        return []  # The shell then offers folders.
    if word.startswith("trainer.") and "=" not in word:
        return [key for name in trainer_arguments() if (key := f"trainer.{name}=").startswith(word)]
    folders = [Path(earlier[i + 1]) for i, flag in enumerate(earlier) if flag in ("-cd", "--config-dir")]
    # Only the choices bear on which keys exist. Of a swept one, the first will do.
    choices = [one.partition(",")[0] for one in earlier if "=" in one and "." not in one.partition("=")[0]]
    start, comma, last = word.rpartition(",")
    key = word.partition("=")[0] + "=" if comma else ""
    with open_hydra(folders[-1] if folders else None, quiet=True) as hydra:
        kept = [one for one in choices if not one.startswith("-") and one.split() == [one]]
        found = DefaultCompletionPlugin(hydra.config_loader)._query(CONFIG, " ".join([*kept, key + last]))
    return [start + comma + one.removeprefix(key) for one in found]
