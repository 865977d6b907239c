"""What against_release.py races. It keeps to released names, so that it runs in either version.

Each call returns the units of work that it did.
"""

from typing import Any

from timing import python

import todaghd as tg


def simulate(gge: list[Any], **options: Any) -> float:
    """A version keeps its tuning and its pilot run, so the best round is without them."""
    m = tg.simulate(tg.GGE(*gge), threads=1, progress=False, **options)
    return min(m.diagnostics.effective_samples, m.samples) if m.diagnostics else m.samples


def command(words: str) -> float:
    return python("-m", "todaghd", *words.split())()
