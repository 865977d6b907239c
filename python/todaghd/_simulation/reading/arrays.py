"""The chains in arrays: one for each variable, or one for all."""

import math
import textwrap

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._simulation.reading.containers import Stored, numbers_in
from todaghd._simulation.reading.frames import arrangement
from todaghd._simulation.reading.names import DYNAMICAL, names_a_chain
from todaghd._simulation.reading.request import Request
from todaghd._simulation.reading.rows import fields_of
from todaghd._simulation.reading.table import Fields, Table


def _require_finite(request: Request, name: str, values: FloatArray) -> None:
    if not (finite := np.isfinite(values)).all():
        index = np.unravel_index(finite.argmin(), finite.shape)
        raise request.error(
            f"it holds {values[index]}; remove the chain or the frame that it belongs to",
            f"{name or 'entry '}{[int(k) for k in index]}",
        )


def _of_one(request: Request, name: str, stored: Stored) -> Fields:
    """A table, or a stack with an axis that counts the variables."""
    roles, shape = request.roles, stored.shape
    request.require_size(math.prod(shape))
    values = numbers_in(request, name, stored)
    if not roles:
        raise request.error(
            f"nothing names the variables; give {request.variables('q', 'p')} for positions or "
            f"{request.variables('r', 'p')} for stretches, in the order of the array"
        )
    if len(shape) == 2:
        return fields_of(request, Table(values))
    axes = [
        axis
        for axis, size in enumerate(shape)
        if size == len(roles) and request.sites in (None, *np.delete(shape, axis)[-1:])
    ]
    if len(axes) != 1 or len(shape) not in (3, 4) or len(roles) != 2:
        raise request.error(
            f"the shape {shape} does not show one axis for {' and '.join(roles)}, with the sites "
            f"last among the others; check {request.spell('sites')}, or save each variable under "
            "its own name",
            name,
        )
    _require_finite(request, name, values)
    return {role: np.moveaxis(values, axes[0], 0)[k].copy() for k, role in enumerate(roles)}


def _of_named(request: Request, arrays: dict[str, Stored], names: dict[str, str]) -> Fields:
    """``names`` has the array of each role."""
    request.require_size(sum(math.prod(arrays[name].shape) for name in names.values()))
    found = {role: numbers_in(request, name, arrays[name]) for role, name in names.items()}
    for role, values in found.items():
        _require_finite(request, names[role], values)
    shape = found["p"].shape
    columns = {role: values for role, values in found.items() if values.shape == shape}
    if len(shape) == 1 and names_a_chain(list(columns)):
        table = Table(np.stack(list(columns.values()), axis=1), [names[role] for role in columns])
        rest = {role: found[role] for role in ("length", "walls") if role in found}
        return rest | fields_of(request, table)
    fields = {role: found[role] for role in (*DYNAMICAL, "length", "walls") if role in found}
    if len(shape) > 1 and "time" in found and found["time"].size not in (1, shape[0]):
        raise request.error(
            f"it has {found['time'].size:,} times, but {names['p']} has the shape {shape}; save "
            "the arrays with the times first and the sites last",
            names["time"],
        )
    if len(shape) == 2:
        times, chains = (
            found[role].reshape(-1, 1)
            if role in found and found[role].size == shape[0]
            else np.empty((shape[0], 0))
            for role in ("time", "chain")
        )
        chosen = arrangement(request, times, chains, "row {}".format)
        for role, values in fields.items():
            each = values.ndim == 1 + (role != "length") and len(values) == shape[0]
            fields[role] = values[chosen] if each and chosen.ndim == 2 else values
    return fields


def fields_in(request: Request, arrays: dict[str, Stored]) -> Fields:
    listing = textwrap.shorten(", ".join(arrays), 200) or "none with a name"
    within = f"{request.place}/" if request.place else ""
    arrays = {name: x for name, x in arrays.items() if f"{name}/".startswith(within)}
    names: dict[str, str] = {}
    # The largest come first, so that a list of times is preferred to a single step.
    for name in sorted(arrays, key=lambda name: -math.prod(arrays[name].shape)):
        role = request.role(name)
        if role in DYNAMICAL and role in names:
            raise request.error(
                f"both {names[role]} and {name} may hold {role}; choose a group, as in "
                f"{request.variables('GROUP:', 'q', 'p')}, or arrays, as in "
                f"{request.variables('q=NAME', 'p=NAME')}"
            )
        if role and role != "_" and (role in DYNAMICAL or arrays[name].dtype.kind in "iuf"):
            names.setdefault(role, name)
    if "q" in names and "r" in names:
        raise request.error(
            f"it holds both positions and stretches; choose {request.variables('r', 'p')} or "
            f"{request.variables('q', 'p')}"
        )
    if names_a_chain(list(names)):
        return _of_named(request, arrays, names)
    large = [name for name, x in arrays.items() if len(x.shape) > 1 or len(arrays) == 1]
    if (
        len(large) == 1
        and not request.renamed
        and (request.place or not set(names) & set(DYNAMICAL))
    ):
        return _of_one(request, large[0], arrays[large[0]])
    raise request.error(
        f"p and one of q and r were not found among its arrays ({listing}); name them, as in "
        f"{request.variables('q=NAME', 'p=NAME')}, or choose one that holds both, as in "
        f"{request.variables('NAME:', 'q', 'p')}"
    )
