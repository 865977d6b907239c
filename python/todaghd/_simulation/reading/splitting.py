"""Where one chain ends and the next begins, in a table with a row for each particle."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from todaghd._simulation.reading.request import Request
from todaghd._simulation.reading.table import Table

Rows = NDArray[np.intp]


def _restarts(request: Request, table: Table, column: int) -> Rows:
    index = table.values[:, column]
    restarts = index[1:] == index[0]
    if (wrong := np.flatnonzero(~restarts & (index[1:] != index[:-1] + 1))).size:
        row = wrong[0] + 1
        raise request.error(
            f"site {index[row]:g} follows site {index[row - 1]:g}; restore the lost row or sort "
            f"the rows, or skip column {column + 1} with _ in {request.spell('variables')}",
            table.where(row),
        )
    return np.flatnonzero(restarts) + 1


def _sizes(table: Table, *cuts: Sequence[int] | Rows) -> Rows:
    """Of the blocks between the rows in ``cuts``."""
    edges = np.concatenate(
        [np.array(rows, dtype=np.intp) for rows in (*cuts, [0, len(table.values)])]
    )
    return np.diff(np.unique(edges))


def _are_chains(sizes: Rows) -> bool:
    return bool(sizes.size > 1 and sizes[0] > 1 and np.ptp(sizes) == 0)


def _require_size(request: Request, table: Table, sizes: Rows, sites: int, mend: str) -> int:
    if (wrong := np.flatnonzero(sizes != sites)).size:
        raise request.error(
            f"the chain that starts here has {sizes[wrong[0]]:,} rows, not {sites:,}; {mend}",
            table.where(sizes[: wrong[0]].sum()),
        )
    return sites


def _commonest(sizes: Rows) -> int:
    values, counts = np.unique(sizes, return_counts=True)
    return int(values[::-1][counts[::-1].argmax()])


def sites_of(request: Request, table: Table, columns: dict[str | None, list[int]]) -> int:
    """An index decides first, then ``sites``, then empty lines."""
    values, sites = table.values, request.spell("sites")
    changes = {
        role: [np.flatnonzero(np.diff(values[:, k])) + 1 for k in columns.get(role, ())]
        for role in ("time", "chain")
    }
    restarts = [_restarts(request, table, k) for k in columns.get("site", ())]
    indexed = _sizes(table, *restarts, *changes["time"], *changes["chain"])
    spaced = _sizes(table, table.blanks, np.cumsum(indexed))
    if spaced.max() == 1:  # An empty line after every row separates nothing.
        spaced = indexed
    lost = "restore the rows that are lost"
    if any(map(len, restarts)) or (any(map(len, changes["chain"])) and not _are_chains(spaced)):
        if request.sites:
            return _require_size(request, table, indexed, request.sites, f"{lost}, or mend {sites}")
        return _require_size(request, table, indexed, _commonest(indexed), lost)
    if request.sites:
        # Stray empty lines are forgiven, but not those which mostly cut blocks of another size.
        usual = _commonest(spaced)
        regular = (spaced == usual).sum() > max(2, spaced.size / 2) and usual > 1
        if (indexed % request.sites).any() or (regular and (spaced % request.sites).any()):
            whole, rest = np.divmod(spaced, request.sites)
            first = np.flatnonzero(rest)[0]
            row = spaced[:first].sum() + whole[first] * request.sites
            raise request.error(
                f"the chain that starts here has {rest[first]:,} rows, not {request.sites:,}; "
                f"{lost}, or mend {sites}",
                table.where(row),
            )
        return request.sites
    if spaced.size > 1:
        mend = f"{lost}, or give {sites} if the empty lines do not separate chains"
        return _require_size(request, table, spaced, _commonest(spaced), mend)
    if _are_chains(commented := _sizes(table, table.comments)):
        raise request.error(
            f"the comments may separate chains; give {request.spell('sites', int(commented[0]))} "
            f"if they do, and {request.spell('sites', len(values))} if not",
            table.where(commented[0]),
        )
    if None in columns:
        raise request.error(
            f"the column {table.header[columns[None][0]]!r} may tell chains apart; name every "
            f"column in {request.spell('variables')}, or give {sites}"
        )
    return len(values)
