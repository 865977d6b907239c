"""`Chains` as the record that a file holds."""

import numpy as np

from todaghd._runs.diagnostics import diagnostics_from, diagnostics_record
from todaghd._runs.records import Record, ensemble_from, ensemble_record
from todaghd._simulation.chains import Chains
from todaghd._simulation.ends import bond_count, checked_ends

#: Names the layout in a file.
CHAINS_KIND = "chains"


def chains_record(chains: Chains) -> Record:
    """It holds both a and r, since a has the signs and r survives where a underflows."""
    return {
        "ends": chains.ends,
        "a": chains.a,
        "r": chains.r,
        "p": chains.p,
        "groups": np.asarray(chains.groups),
        "lineages": chains._lineages,
        "seeds": np.array(chains.seeds, dtype=np.uint64),
        "ensemble": ensemble_record(chains.gge) if chains.gge else {},
        "diagnostics": diagnostics_record(chains.diagnostics),
    } | ({} if chains._positions is None else {"q": chains._positions})


def chains_from(record: Record) -> Chains:
    """The inverse of `chains_record`. Call it within `reading`, which blames the file."""
    ends, (*counts, sites) = checked_ends(record["ends"]), record["p"].shape
    on_bonds, on_sites = (*counts, bond_count(sites, ends)), (*counts, sites)
    shapes = {"a": on_bonds, "r": on_bonds, "q": on_sites, "groups": counts, "lineages": counts}
    for name, shape in shapes.items():
        if name in record and np.shape(record[name]) != tuple(shape):
            raise ValueError(f"{name} has the wrong shape")
    # A broken bond is infinitely long.
    finite = all(np.isfinite(record.get(name, 0)).all() for name in "apq")
    if not finite or not (record["r"] > -np.inf).all():
        raise ValueError("the chains hold NaN or infinity")
    return Chains(
        gge=ensemble_from(record["ensemble"]) if record["ensemble"] else None,
        a=record["a"],
        b=record["p"],
        r=record["r"],
        groups=np.asarray(record["groups"]),
        diagnostics=diagnostics_from(record["diagnostics"]),
        ends=ends,
        seeds=tuple(record["seeds"].tolist()),
        _positions=record.get("q"),
        _inherited=np.asarray(record["lineages"], dtype=np.uint64),
    )
