"""Joining `Chains`, with labels that still say which of them are independent."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from todaghd._runs.diagnostics import Diagnostics, pool_diagnostics
from todaghd._simulation.chains import Chains


def _alike(parts: Iterable[Chains]) -> list[Chains]:
    """The parts, each with an axis that counts its chains."""
    if not isinstance(parts, Iterable) or isinstance(parts, Chains):
        raise TypeError(f"parts must be a list of Chains, not {type(parts).__name__}")
    listed: list[Chains] = []
    for part in parts:
        if not isinstance(part, Chains):
            raise TypeError(f"each of parts must be Chains, not {type(part).__name__}")
        listed.append(part if part.b.ndim > 1 else part._picked(np.zeros(1, dtype=np.intp)))
        first, last = listed[0], listed[-1]
        for what, same, mend in (
            ("ends", last.ends == first.ends, "measure them separately"),
            ("sites", last.b.shape[-1] == first.b.shape[-1], "measure them separately"),
            ("frames", last.b.shape[:-2] == first.b.shape[:-2], "pick frames, as in chains[-1]"),
        ):
            if not same:
                raise ValueError(
                    f"parts must have the same {what}, but part 0 is {first!r} and part "
                    f"{len(listed) - 1} is {last!r}; {mend}"
                )
    if not listed:
        raise ValueError("parts is empty; give at least one Chains")
    return listed


def _pooled(parts: list[Chains]) -> Diagnostics | None:
    """Selections from one run all carry that run's diagnostics, which count once."""
    runs = list({part.seeds: part.diagnostics for part in parts if part.diagnostics}.values())
    if len(runs) < 2:
        return runs[0] if runs else None
    samples = [round(run.effective_samples * run.autocorrelation_time) for run in runs]
    return pool_diagnostics(runs, samples)


def concatenated(given: Iterable[Chains]) -> Chains:
    parts = _alike(given)
    a, b, r = (np.concatenate([getattr(part, name) for part in parts], axis=-2) for name in "abr")
    lineages = np.concatenate([part._lineages for part in parts], axis=-1)
    _, first, which = np.unique(lineages, return_index=True, return_inverse=True)
    positions = None
    if any(part._positions is not None for part in parts):
        with suppress(ValueError):  # A chain with a broken bond has no positions.
            positions = np.concatenate([part.q for part in parts], axis=-2)
    return Chains(
        gge=parts[0].gge if all(part.gge == parts[0].gge for part in parts) else None,
        a=a,
        b=b,
        r=r,
        groups=first.argsort().argsort()[which].reshape(lineages.shape).astype(np.int64),
        diagnostics=_pooled(parts),
        ends=parts[0].ends,
        seeds=tuple(dict.fromkeys(seed for part in parts for seed in part.seeds)),
        _positions=positions,
        _inherited=lineages,
    )
