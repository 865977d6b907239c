"""Pairs of arrays whose axes have names, as those of xarray and pandas do."""

from collections.abc import Hashable
from typing import Any

from todaghd._base.checks import FloatArray
from todaghd._base.errors import warn_accuracy


def _axis_names(value: Any) -> list[Hashable]:
    """Empty unless the axes can be told apart. A frame's nameless axis goes by its labels."""
    if hasattr(value, "columns") and hasattr(value, "axes"):
        names = [
            f"{axis[0]} to {axis[-1]}" if axis.name is None else axis.name for axis in value.axes
        ]
    else:
        names = list(getattr(value, "dims", ()))
    return names if len(set(names)) == len(names) else []


def _order(own: list[Hashable], wanted: list[Hashable]) -> list[int]:
    """The transposition that puts each shared name where ``wanted`` has it."""
    others = (axis for axis, name in enumerate(own) if name not in wanted)
    return [own.index(name) if name in own else next(others) for name in wanted]


def paired_by_name(
    names: tuple[str, str], given: tuple[object, object], arrays: tuple[FloatArray, FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """The ``arrays`` made from ``given``, with their axes in one order.

    Their shapes fit already, which hides opposite orders if there are as many chains as sites.
    """
    axes, paired = [_axis_names(value) for value in given], list(arrays)
    if len(axes[0]) != len(axes[1]) or _order(*axes) == list(range(len(axes[0]))):
        return arrays
    found = f"{names[0]} has the axes {tuple(axes[0])}, but {names[1]} has {tuple(axes[1])}"
    mend = "transpose them so that both have the sites last"
    for moved, kept in ((1, 0), (0, 1)):
        turned = arrays[moved].transpose(_order(axes[moved], axes[kept]))
        if turned.shape == arrays[moved].shape:
            warn_accuracy(
                f"{found}. They were paired by name, and {axes[kept][-1]!r} was taken to count "
                f"the sites; {mend}"
            )
            paired[moved] = turned.copy()
            return paired[0], paired[1]
    raise ValueError(f"{found}; {mend}")
