"""`Chains.read` beside ``np.loadtxt`` on the same text files, in processor time and in memory.

Usage: python benchmarks/reading.py [ROWS], by default 10^7. The aim is at most twice the time of
``np.loadtxt``, and at most three times the memory of the numbers.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import processor

import todaghd as tg

#: Each reader keeps its best round, since the speed of a shared machine drifts.
SITES, ROUNDS = 1000, 5
#: The format of a row, what follows each chain, and the header.
FORMS = {
    "17 digits, empty lines": ("%.17g %.17g\n", "\n", "# q p\n"),
    "6 digits, no empty lines": ("%g %g\n", "", "# r p\n"),
    "Fortran's exponents": ("%16.7E%16.7E\n", "\n", "# r p\n"),
    "semicolons, decimal commas": ("%.6f;%.6f\n", "", "# r;p\n"),
}
#: np.loadtxt reads neither, so it gets the file as it was before this change.
RESPELLED = {"Fortran's exponents": ("E", "D"), "semicolons, decimal commas": (".", ",")}


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def measure_here(reader: str, path: str, form: str) -> None:
    before, start = peak_bytes(), time.process_time()
    if reader == "read":
        length = SITES if "q" in FORMS[form][2] else None
        tg.Chains.read(path, sites=SITES, length=length)
    else:
        np.loadtxt(path, delimiter=";" if ";" in FORMS[form][0] else None)
    print(json.dumps([time.process_time() - start, peak_bytes() - before]))


def measure_apart(reader: str, path: Path, form: str) -> list[float]:
    """In a fresh process, whose peak of memory is this reader's alone."""
    command = [sys.executable, __file__, reader, str(path), form]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def write(path: Path, chain: str, header: str, rows: int) -> None:
    with path.open("w") as file:
        file.write(header)
        file.writelines([chain] * (rows // SITES))


def main(rows: int) -> None:
    print(f"{processor()}; {rows:,} rows of two numbers")
    print(f"{'form':28}{'loadtxt':>9}{'read':>9}{'time':>7}{'memory':>8}")
    numbers = np.random.default_rng(0).normal(size=(SITES, 2))
    for form, (row, between, header) in FORMS.items():
        values = numbers + np.outer(np.arange(SITES), [1, 0]) * ("q" in header)
        chain = row * SITES % tuple(values.ravel()) + between
        with tempfile.TemporaryDirectory() as folder:
            paths = {"loadtxt": Path(folder, "plain"), "read": Path(folder, "given")}
            write(paths["loadtxt"], chain, header, rows)
            write(paths["read"], chain.replace(*RESPELLED.get(form, ("", ""))), header, rows)
            rounds = [
                [measure_apart(*rival, form) for rival in paths.items()] for _ in range(ROUNDS)
            ]
        (theirs, _), (ours, memory) = np.min(rounds, axis=0)
        print(f"{form:28}{theirs:8.2f}s{ours:8.2f}s{ours / theirs:7.2f}{memory / (16 * rows):8.2f}")


if __name__ == "__main__":
    if len(sys.argv) == 4:
        measure_here(*sys.argv[1:])
    else:
        main(int(float(sys.argv[1])) if sys.argv[1:] else 10**7)
