"""The chains in a table, whose rows are particles or whole frames."""

import numpy as np

from todaghd._simulation.reading.columns import columns_by_role, may_be_variables
from todaghd._simulation.reading.frames import arrangement
from todaghd._simulation.reading.names import DYNAMICAL
from todaghd._simulation.reading.request import Request
from todaghd._simulation.reading.splitting import sites_of
from todaghd._simulation.reading.table import Fields, Table


def _require_finite(request: Request, table: Table, used: list[int]) -> None:
    finite = np.isfinite(table.values)
    if not finite.all() and not (finite := finite[:, used]).all():
        row, k = np.unravel_index(finite.argmin(), finite.shape)
        raise request.error(
            f"column {used[k] + 1} holds {table.values[row, used[k]]}; remove the chain or the "
            "frame that it belongs to",
            table.where(row),
        )


def fields_of(request: Request, table: Table) -> Fields:
    rows, count = table.values.shape
    if rows < count == request.sites and may_be_variables(rows, request.roles) and not table.header:
        table = Table(table.values.T)
    columns = columns_by_role(request, table)
    used = [k for role, some in columns.items() if role not in (None, "_") for k in some]
    _require_finite(request, table, used)
    values, rows_each = table.values, 1
    by_particle = all(len(columns.get(role, ())) < 2 for role in DYNAMICAL)
    for k in columns.pop("index", ()):
        counts_sites = by_particle and len(values) > 1 and values[1, k] != values[0, k]
        columns.setdefault("site" if counts_sites else "chain", []).append(k)
    if by_particle:
        if "r" in columns and request.ends != "ring":
            raise request.error(
                f"with {request.spell('ends', request.ends)} there are not as many stretches as "
                "particles; write positions, or a row for each frame"
            )
        rows_each = sites_of(request, table, columns)
    times, chains = (values[::rows_each, columns.get(role, [])] for role in ("time", "chain"))
    chosen = arrangement(request, times, chains, lambda chain: table.where(chain * rows_each))
    in_order = np.array_equal(chosen.ravel(), np.arange(chosen.size))
    fields = {}
    for role in columns.keys() & set(DYNAMICAL):
        each = values[:, columns[role][0] if by_particle else columns[role]].reshape(
            chosen.size, -1
        )
        fields[str(role)] = np.ascontiguousarray(
            each.reshape(*chosen.shape, -1) if in_order else each[chosen]
        )
    if "length" in columns:
        lengths = values[:, columns["length"][0]].reshape(-1, rows_each)
        if (varies := lengths != lengths[:, :1]).any():
            raise request.error(
                "the length changes within a chain; skip its column with _ in "
                f"{request.spell('variables')}",
                table.where(varies.argmax()),
            )
        fields["length"] = lengths[chosen, 0]
    return fields
