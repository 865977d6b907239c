"""The table of correlators or of a domain wall."""

from itertools import combinations_with_replacement, product

import numpy as np

from todaghd._commands.command import Columns
from todaghd._comparison.rays import DynamicsReport
from todaghd._simulation.dynamics.ray_averages import RayAverages


def ray_columns(shown: DynamicsReport | RayAverages) -> Columns:
    m = shown.measurement if isinstance(shown, DynamicsReport) else shown
    groups = [{"": m.values, "_error": m.errors}]
    if isinstance(shown, DynamicsReport):
        groups[0]["_predicted"] = shown.predicted
        # These come last, so that scripts may count on the places of the other columns.
        if (diffusive := shown.diffusive) is not None:
            groups.append({"_diffusive": diffusive})
    columns: Columns = {"time": np.reshape(m.time, (-1, 1))} if np.ndim(m.time) else {}
    columns |= {"ray_low": m.edges[:-1], "ray_high": m.edges[1:]}
    # A spreadsheet takes a cell that begins with a minus for a formula.
    names = [f"({field})" if field.startswith(("-", "+")) else field for field in m.fields]
    field_axes = m.values.ndim - 1 - np.ndim(m.time)
    entries = combinations_with_replacement(range(len(m.fields)), field_axes)
    for arrays, entry in product(groups, entries):
        for ending, array in arrays.items():
            columns["_".join(names[k] for k in entry) + ending] = np.moveaxis(
                array, range(-field_axes, 0), range(field_axes)
            )[entry]
    return columns
