"""The ``todaghd`` command."""

import argparse
import contextlib
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from todaghd import _core
from todaghd._base.errors import ConvergenceError
from todaghd._base.streams import SafeStream
from todaghd._cli.commands import (
    compare,
    fluctuations,
    fput,
    infer,
    measure,
    profile,
    quasiparticles,
    rays,
    reproduce,
    stored,
    tba,
)
from todaghd._cli.signed_values import protect_signed_values

_MODULES = (
    reproduce,
    compare,
    rays,
    profile,
    quasiparticles,
    fluctuations,
    fput,
    tba,
    measure,
    infer,
    stored,
)

FAILED, INTERRUPTED = 2, 130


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


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"todaghd: warning: {message}", file=sys.stderr)


def _run(options: argparse.Namespace) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status: int = options.run(options)
    except (ValueError, OSError, MemoryError, OverflowError, ConvergenceError) as error:
        print(f"todaghd: error: {error}", file=sys.stderr)
        return FAILED
    except Exception:
        # Left to Python, this would end with status 1 and pass for a verdict.
        traceback.print_exc()
        return FAILED
    except KeyboardInterrupt:
        kept = getattr(options, "checkpoint", None)
        advice = "; run the same command to go on from the checkpoint" if kept else ""
        print(f"todaghd: interrupted{advice}", file=sys.stderr)
        return INTERRUPTED
    return status


def _discard_rest(stream: SafeStream) -> None:
    """Python flushes again at exit, and a failure there would replace the status."""
    with contextlib.suppress(AttributeError, ValueError, OSError), open(os.devnull, "w") as null:
        os.dup2(null.fileno(), stream.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = protect_signed_values(sys.argv[1:] if arguments is None else arguments)
    errors = SafeStream(sys.stderr)
    output = SafeStream(sys.stdout, spare=errors)
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        status = _run(_parser().parse_args(words))
    for stream in (output, errors):
        if stream.failure:
            _discard_rest(stream)
    return max(status, FAILED) if output.failure else status
