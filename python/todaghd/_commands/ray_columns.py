"""The table of correlators or of a domain wall."""

from itertools import combinations_with_replacement

import numpy as np

from todaghd._commands.command import Columns
from todaghd._comparison.rays import DynamicsReport


def ray_columns(report: DynamicsReport) -> Columns:
    m = report.measurement
    columns: Columns = {"ray_low": m.edges[:-1], "ray_high": m.edges[1:]}
    # A spreadsheet takes a cell that begins with a minus for a formula.
    names = [f"({field})" if field.startswith(("-", "+")) else field for field in m.fields]
    for entry in combinations_with_replacement(range(len(m.fields)), m.values.ndim - 1):
        name = "_".join(names[k] for k in entry)
        for ending, array in (
            ("", m.values),
            ("_error", m.errors),
            ("_predicted", report.predicted),
        ):
            columns[name + ending] = np.moveaxis(array, 0, -1)[entry]
    return columns
