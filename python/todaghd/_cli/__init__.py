"""The ``todaghd`` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import _core
from .._errors import ConvergenceError
from . import compare, dynamics, reproduce, stored, tba

# Each adds its commands with ``register``; a command's ``run`` returns the exit status.
_MODULES = (reproduce, compare, tba, dynamics, stored)

BAD_INPUT, INTERRUPTED = 2, 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="todaghd",
        description="The classical Toda chain in generalized Gibbs ensembles: "
        "predict, measure, compare.",
    )
    parser.add_argument("--version", action="version", version=f"todaghd {_core.VERSION}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for module in _MODULES:
        module.register(commands)
    return parser


def _attach_signed_values(arguments: Sequence[str]) -> list[str]:
    """Join ``--potential -x^2+x^4`` into one word, or the value would be taken for a flag."""
    joined: list[str] = []
    for word in arguments:
        signed = word.startswith("-") and not word.startswith("--") and word != "-h"
        if signed and joined and joined[-1].startswith("--") and "=" not in joined[-1]:
            takes_text = joined[-1].endswith("potential")
            if takes_text or (word[1:2].isdigit() and "e" in word.lower()):
                joined[-1] += f"={word}"
                continue
        joined.append(word)
    return joined


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"todaghd: warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = _attach_signed_values(sys.argv[1:] if arguments is None else arguments)
    options = _parser().parse_args(words)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status: int = options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone; Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BAD_INPUT
    except (ValueError, OSError, MemoryError, OverflowError, ConvergenceError) as error:
        print(f"todaghd: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        kept = getattr(options, "checkpoint", None)
        advice = "; run the same command to go on from the checkpoint" if kept else ""
        print(f"todaghd: interrupted{advice}", file=sys.stderr)
        return INTERRUPTED
    return status
