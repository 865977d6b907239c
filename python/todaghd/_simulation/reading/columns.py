"""Which column of a table holds what."""

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._simulation.ends import bond_count
from todaghd._simulation.reading.names import DYNAMICAL, role_of, stem_and_number
from todaghd._simulation.reading.request import Request
from todaghd._simulation.reading.table import Table

#: Fewer columns may as well be those of one particle as those of a whole frame.
_SURELY_A_FRAME = 16


def _counts_sites(column: FloatArray) -> bool:
    """Whether it counts up by one and starts over, as neither a time nor a chain's number does."""
    steps_on, restarts = np.diff(column) == 1, column[1:] == column[0]
    return bool(steps_on[:1].any() and restarts.any() and (steps_on | restarts).mean() > 0.9)


def _counts_time(column: FloatArray) -> bool:
    """Whether it rises evenly. A column that rises by one may number independent chains."""
    steps = np.diff(column)
    return bool(steps.size > 1 and 0 < steps[0] != 1 and np.allclose(steps, steps[0], rtol=1e-2))


def _seem_to_alternate(values: FloatArray) -> bool:
    """Whether even and odd columns differ clearly, and more than the two halves of a row do."""
    values = values[: 1 + 10**6 // values.shape[1]]
    half = values.shape[1] // 2
    with np.errstate(all="ignore"):
        parity, halves = (
            abs(one.mean() - other.mean()) + abs(one.std() - other.std())
            for one, other in ((values[:, ::2], values[:, 1::2]), np.hsplit(values, [half]))
        )
        return bool(parity > max(halves, 12 * values.std() / np.sqrt(values.size)))


def _of_frames(request: Request, table: Table, roles: list[str]) -> list[str] | None:
    """The roles of all columns, if a row holds a whole chain in the pattern of ``roles``."""
    start = min(roles.index(role) for role in DYNAMICAL if role in roles)
    leading, pattern = roles[:start], roles[start:]
    one, other, *more = dict.fromkeys(pattern)
    count = table.values.shape[1] - start
    extra = bond_count(0, request.ends) if "r" in roles else 0
    sites, spare = divmod(count - extra, 2)
    if spare and not leading and _counts_time(table.values[:, 0]):
        leading, spare = ["time"], 0
    plausible = sites == request.sites if request.sites else count >= _SURELY_A_FRAME
    if more or spare or other not in DYNAMICAL or not (plausible or len(pattern) > 2):
        return None
    firsts, seconds = (sites + extra * (role == "r") for role in (one, other))
    if pattern == [one, other] * 2 and firsts - seconds in (0, 1):
        return leading + ([one, other] * firsts)[: firsts + seconds]
    if pattern == [one, other] and _seem_to_alternate(table.values[:, len(leading) :]):
        raise request.error(
            f"{one} and {other} seem to alternate along a row; if so give "
            f"{request.variables(*leading, *pattern * 2)}, and if every {one} comes first give "
            f"{request.variables(*leading, one, one, other, other)}",
            table.where(0),
        )
    if pattern in ([one, other], [one, one, other, other]):
        return leading + [one] * firsts + [other] * seconds
    return None


def may_be_variables(rows: int, roles: list[str]) -> bool:
    """Whether each row may hold one variable of a single chain, as in the array ``[q, p]``."""
    return rows == len(roles) == len({*roles} & {*DYNAMICAL, "site", "index"})


def _listed_roles(request: Request, table: Table, roles: list[str]) -> list[str]:
    """The roles of all columns, from a list that may be shorter."""
    rows, columns = table.values.shape
    if columns == len(roles):
        return roles
    if columns == len(roles) + 1 and _counts_sites(table.values[:, 0]):
        return ["site", *roles]
    if columns > rows and may_be_variables(rows, roles) and request.sites is None:
        raise request.error(
            f"each of the {rows} rows may hold a variable or a frame; give "
            f"{request.spell('sites')}, which is {columns} if they hold variables"
        )
    if columns > len(roles) and (expanded := _of_frames(request, table, roles)):
        return expanded
    pair = [role for role in dict.fromkeys(roles) if role in DYNAMICAL]
    mend = f"a column is missing, or {request.spell('variables')} names too many"
    if columns > len(roles):
        mend = (
            f"if a row holds one particle, name every column, as in "
            f"{request.variables('chain', 'site', *pair, '_')}; if it holds a frame, give its "
            f"{request.spell('sites')} and {request.spell('ends')}, and name any time, as in "
            f"{request.variables('time', *pair)}"
        )
    raise request.error(
        f"the variables {' '.join(roles)} do not fit rows of {columns:,}; {mend}", table.where(0)
    )


def _in_order_of_sites(request: Request, table: Table, role: str, columns: list[int]) -> list[int]:
    numbered = sorted((stem_and_number(table.header[k])[1] or 0, k) for k in columns)
    if (wrong := np.flatnonzero(np.diff([number for number, _ in numbered]) != 1)).size:
        one, other = (table.header[k] for _, k in numbered[wrong[0] : wrong[0] + 2])
        raise request.error(
            f"the columns {one!r} and {other!r} both hold {role}, but not of neighbouring sites; "
            f"restore any lost column, or choose one with {role}={one} in "
            f"{request.spell('variables')}"
        )
    return [k for _, k in numbered]


def columns_by_role(request: Request, table: Table) -> dict[str | None, list[int]]:
    """``None`` is the role of columns whose names mean nothing to us."""
    header, listed = table.header, request.roles
    named = [request.role(name) for name in header]
    fits = len(header) == table.values.shape[1]
    if not listed and not header:
        raise request.error(
            f"no header names p and one of q and r; give {request.variables('q', 'p')} for "
            f"positions or {request.variables('r', 'p')} for stretches, in the columns' order",
            table.where(0),
        )
    if not listed and "q" in named and "r" in named:
        raise request.error(
            f"it holds both positions and stretches; choose {request.variables('r', 'p')} or "
            f"{request.variables('q', 'p')}"
        )
    if not set(request.renamed) <= set(named):
        wanted = " and ".join(request.renamed.values())
        raise request.error(f"no header names {wanted}; mend {request.spell('variables')}")
    by_header = fits and set(listed) - {"_"} <= set(named)
    by_header &= not ("_" in listed and len(listed) == len(header))
    if len(header) > table.values.shape[1]:
        raise request.error(
            f"there are {table.values.shape[1]:,} columns, but the header names {len(header):,}; "
            "restore the lost column, or mend the header",
            table.where(0),
        )
    roles = (
        named if by_header else _listed_roles(request, table, listed or [x or "_" for x in named])
    )
    if fits and not by_header:
        for name, role in zip(header, roles, strict=True):
            if {role, role_of(name)} in ({"p", "q"}, {"p", "r"}):
                raise request.error(
                    f"{request.spell('variables')} takes the column {name!r} for {role}; list "
                    f"the columns in their order, or write {role}={name} if that is meant"
                )
    found: dict[str | None, list[int]] = {}
    for column, each in enumerate(roles):
        found.setdefault(each, []).append(column)
    for role in DYNAMICAL:
        if by_header and role in found:
            found[role] = _in_order_of_sites(request, table, role, found[role])
    return found
