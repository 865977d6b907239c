"""This tree's speed over that of the last release, which it builds from git under build/.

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
from functools import partial
from pathlib import Path
from typing import Any

from timing import processor, race

RELEASE = "be0140e"
ROOT = Path(__file__).resolve().parent.parent
THERMAL = {"(a)": 0.137576251103, "(b)": 4.1, "(c)": 1.461632144968}

#: Each line that it reads names a function of released_calls.py, and gives its arguments.
WORKER = """
import json, sys, released_calls
for line in sys.stdin:
    name, arguments = json.loads(line)
    print(getattr(released_calls, name)(**arguments), flush=True)
"""


def built_release() -> Path:
    target = ROOT / f"build/release-{RELEASE}"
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
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        if path:
            environment["PYTHONPATH"] = str(path.resolve())
        self._worker = subprocess.Popen(
            [sys.executable, "-c", WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment,
            cwd=ROOT / "benchmarks",
        )

    def call(self, name: str, arguments: dict[str, Any]) -> float:
        """The units of work that it did."""
        print(json.dumps([name, arguments]), file=self._worker.stdin, flush=True)
        return float(self._worker.stdout.readline())


def show(versions: list[Version], label: str, rounds: int, name: str, **arguments: Any) -> None:
    rivals = {version: partial(version.call, name, arguments) for version in versions}
    before, now = race(rivals, rounds).values()
    print(
        f"  {label:<28}{1e3 * before:>12.4f} ms{1e3 * now:>12.4f} ms{before / now:>7.2f}x",
        flush=True,
    )


def lapack(versions: list[Version]) -> None:
    """The LAPACK method, for a sample at N = 1024."""
    for pressure in (0.01, *THERMAL.values(), 0.5, 20, 100, 1000):
        run = {"gge": ["x^2/2", pressure], "samples": 100, "method": "lapack"}
        show(versions, f"P = {pressure:.4g}", 3, "simulate", **run)
    show(versions, "(d)", 3, "simulate", gge=["x^4/4", 1], samples=128, method="lapack")


def resolvent(versions: list[Version]) -> None:
    """The default method, for an effective sample at N = 1024."""
    for panel, pressure in THERMAL.items():
        show(versions, panel, 5, "simulate", gge=["x^2/2", pressure], samples=20_000)
    show(versions, "(d)", 5, "simulate", gge=["x^4/4", 1], samples=20_000)


def sampling(versions: list[Version]) -> None:
    """MCMC at high degree, for an effective sample, with the tuning."""
    for call, sites, samples in (("sample", 256, 256), ("simulate", 1024, 4000)):
        for degree in (12, 14, 16):
            run = {"call": call, "degree": degree, "sites": sites, "samples": samples}
            show(versions, f"{call}, degree {degree}", 3, "high_degree", **run)


def theory(versions: list[Version]) -> None:
    """The kinetic equation at high pressure, and a correlator with diffusion."""
    show(versions, "euler, P = 100 (1.2 + cos)", 3, "euler", pressure=100)
    show(versions, "correlator, P = 20, t = 100", 2, "correlator", pressure=20, time=100)


def reproduce(versions: list[Version]) -> None:
    """All of `todaghd reproduce` on one thread; by LAPACK, with 3% of the samples."""
    show(versions, "default", 3, "command", words="reproduce --threads 1")
    words = "reproduce --threads 1 --method lapack --samples 3000"
    show(versions, "--method lapack", 1, "command", words=words)


def main() -> None:
    sections = {run.__name__: run for run in (lapack, resolvent, sampling, theory, reproduce)}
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
