"""This tree's speed over that of the release, which it builds from git into build/release.

Each version runs in a process of its own, and the two take turns. Name sections to run only those.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from timing import processor, race

RELEASE = "ef08f45"
ROOT = Path(__file__).resolve().parent.parent
THERMAL = {"(a)": 0.137576251103, "(b)": 4.1, "(c)": 1.461632144968}

#: Runs in either version, so it keeps to released names. Each line that it reads is one call.
WORKER = """
import json, sys
import todaghd as tg
print(json.dumps(tg.available_instruction_sets()), flush=True)
fastest = tg.instruction_set()
for line in sys.stdin:
    call = json.loads(line)
    tg.use_instruction_set(call.pop("on", fastest))
    m = tg.simulate(tg.GGE(*call.pop("gge")), threads=1, progress=False, **call)
    effective = m.diagnostics.effective_samples if m.diagnostics else m.samples
    print(min(effective, m.samples), flush=True)
"""


def built_release() -> Path:
    target = ROOT / "build/release"
    if not (target / "todaghd").exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with (
            tempfile.TemporaryDirectory() as source,
            tarfile.open(fileobj=io.BytesIO(archive)) as tar,
        ):
            tar.extractall(source, filter="data")
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*pip, "--target", target, source], check=True)
    return target


class Version:
    def __init__(self, path: Path | None) -> None:
        self._environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        if path:
            self._environment["PYTHONPATH"] = str(path)
        self._worker = subprocess.Popen(
            [sys.executable, "-c", WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=self._environment,
        )
        self.instruction_sets = json.loads(self._worker.stdout.readline())

    def simulate(self, **call: Any) -> float:
        """The effective samples of one call."""
        print(json.dumps(call), file=self._worker.stdin, flush=True)
        return float(self._worker.stdout.readline())

    def reproduce(self) -> float:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "todaghd", "reproduce", "--threads", "2"]
            subprocess.run(
                command, cwd=folder, env=self._environment, check=True, capture_output=True
            )
        return 1


def show(label: str, rivals: list[Callable[[], float]], rounds: int) -> None:
    before, now = race(dict(enumerate(rivals)), rounds).values()
    print(
        f"  {label:<28}{1e3 * before:>12.4f} ms{1e3 * now:>12.4f} ms{before / now:>7.2f}x",
        flush=True,
    )


def simulations(versions: list[Version], label: str, rounds: int, **call: Any) -> None:
    """Both keep the tuning and the pilot of their first round, so the best is without them."""
    show(label, [partial(version.simulate, **call) for version in versions], rounds)


def lapack(versions: list[Version]) -> None:
    """The LAPACK method, for a sample at N = 1024."""
    for label, pressure in (THERMAL | {"P = 20": 20, "P = 100": 100}).items():
        samples = 64 if pressure < 10 else 8
        simulations(versions, label, 4, gge=["x^2/2", pressure], samples=samples, method="lapack")
    simulations(versions, "(d)", 4, gge=["x^4/4", 1], samples=128, method="lapack")


def resolvent(versions: list[Version]) -> None:
    """The resolvent method, for a sample at N = 1024."""
    for on in versions[0].instruction_sets:
        for panel, pressure in THERMAL.items():
            simulations(
                versions, f"{panel} {on}", 8, gge=["x^2/2", pressure], samples=20_000, on=on
            )


def mcmc(versions: list[Version]) -> None:
    """MCMC and the resolvent method, for an effective sample at N = 1024."""
    simulations(versions, "(d)", 12, gge=["x^4/4", 1], samples=20_000)
    simulations(versions, "deep wells", 3, gge=["x^4/4 - 3x^2 + 0.2x", 0.5], samples=8192)


def reproduce(versions: list[Version]) -> None:
    """All of `todaghd reproduce`, on two threads."""
    show("reproduce", [version.reproduce for version in versions], 4)


def main() -> None:
    sections = {run.__name__: run for run in (lapack, resolvent, mcmc, reproduce)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    parser.add_argument("--release", type=Path, help="a folder that holds its built package")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()}")
    versions = [Version(options.release or built_release()), Version(None)]
    print(f"{processor()}: the release {RELEASE}, this tree, and the speed-up")
    for name in options.sections or sections:
        print(sections[name].__doc__)
        sections[name](versions)


if __name__ == "__main__":
    main()
