"""Quantities in xarray and pandas, which are optional."""

import numbers
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from todaghd._base.ensemble import GGE
from todaghd._base.naming import ensemble_name
from todaghd._base.profiles.profile import Profile
from todaghd._base.quantities import Quantities, with_errors


def optional(package: str) -> Any:
    try:
        return import_module(package)
    except ImportError as error:
        raise ImportError(
            f'to_{package} needs the extra "xarray" of todaghd; pip install xarray pandas'
        ) from error


def _legal(name: str) -> str:
    """In netCDF a name holds no slash, and begins with a letter or a digit."""
    return ("" if name[0].isalnum() else "field ") + name.replace("/", " over ")


def _attribute(value: object) -> object:
    """Text or numbers that every kind of netCDF holds; ``None`` for what is no setting."""
    if isinstance(value, GGE):
        return ensemble_name(value) if value.coefficients is None else repr(value)
    if isinstance(value, tuple):
        is_range = bool(value) and all(isinstance(part, float) for part in value)
        return np.array(value) if is_range else "\n".join(map(str, value)) or None
    if isinstance(value, numbers.Integral):
        return int(value) if abs(int(value)) < 2**31 else float(value)
    if isinstance(value, Profile):
        return repr(value)
    return value if isinstance(value, str | float) else None


def dataset(quantities: Quantities, settings: Mapping[str, object]) -> Any:
    coordinates: dict[str, Any] = {}
    for axis in (axis for quantity in quantities.values() for axis in quantity.axes):
        coordinates[axis.name] = np.array(axis.values)
        if axis.edges is not None:
            coordinates[f"{axis.name}_low"] = axis.name, axis.edges[:-1].copy()
            coordinates[f"{axis.name}_high"] = axis.name, axis.edges[1:].copy()
    # As a coordinate, it lets the datasets of a scan be joined.
    if isinstance(gge := settings.get("gge"), GGE) and "pressure" not in quantities:
        coordinates["pressure"] = gge.pressure
    variables = {
        _legal(name): (quantity.dimensions, np.array(quantity.values, dtype=np.float64))
        for name, quantity in with_errors(quantities).items()
    }
    attributes = {name: _attribute(value) for name, value in settings.items()}
    kept = {name: value for name, value in attributes.items() if value is not None}
    return optional("xarray").Dataset(variables, coordinates, {"caveats": ""} | kept)
