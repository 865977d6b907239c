"""Timing on a machine whose speed drifts: rivals take turns, and each keeps its best round."""

import ctypes
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)

_VECTORS = {"avx512": (8, ["-mavx512f", "-mfma"]), "avx2": (4, ["-mavx2", "-mfma"])}


def race(rivals: Mapping[Key, Callable[[], float]], rounds: int) -> dict[Key, float]:
    """Seconds for each unit of work; a rival returns how many units it did."""
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, rival in rivals.items():
            start = time.perf_counter()
            units = rival()
            best[name] = min(best[name], (time.perf_counter() - start) / units)
    return best


def python(*arguments: str) -> Callable[[], float]:
    """A rival that runs a fresh interpreter in an empty folder."""

    def rival() -> float:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(
                [sys.executable, *arguments], cwd=folder, check=True, capture_output=True
            )
        return 1

    return rival


def multiply_adds(instruction_set: str) -> Callable[[], float]:
    """A rival that does nothing but multiply-adds of doubles, with the GIL released."""
    width, flags = _VECTORS.get(instruction_set, (2, []))
    source = Path(__file__).with_name("peak.cpp")
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/peak.so"
        compiler = [os.environ.get("CXX", "c++"), "-O3", "-shared", "-fPIC", f"-DWIDTH={width}"]
        subprocess.run([*compiler, *flags, source, "-o", library], check=True)
        burst = ctypes.CDLL(library).multiply_adds
    burst.restype, burst.argtypes = ctypes.c_double, [ctypes.c_long]
    return lambda: burst(100_000_000)


def processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return found[1] if found else platform.processor()
