"""Tables for terminals and notebooks. The first row is the header, and may be empty."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TypeAlias

import numpy as np

from todaghd._base.estimate import Estimate
from todaghd._base.naming import short_numbers
from todaghd._base.quantities import Quantity

Rows: TypeAlias = list[tuple[str, ...]]

#: A longer table would fill the screen.
_MOST_ROWS = 16


def cell(quantity: Quantity, index: int = 0) -> str:
    value = np.ravel(quantity.values)[index]
    if quantity.errors is None:
        return f"{value:.7g}"
    return str(Estimate(value, np.ravel(quantity.errors)[index]))


def rows_of(quantities: Mapping[str, Quantity]) -> Rows:
    """Those along one axis at the last time, side by side; or else a row for each number."""
    last = {short_numbers(n): q.at(-1) if q.bin_axes else q for n, q in quantities.items()}
    curves = {name: quantity for name, quantity in last.items() if len(quantity.dimensions) == 1}
    if not curves:
        return [(), *((name, cell(q)) for name, q in last.items() if not q.dimensions)]
    *time, axis = next(iter(curves.values())).axes
    title = axis.name + "".join(f" at t = {when.values:g}" for when in time)
    shown = np.linspace(0, axis.values.size - 1, min(axis.values.size, _MOST_ROWS))
    return [(title, *curves)] + [
        (f"{axis.values[k]:.6g}", *(cell(curve, k) for curve in curves.values()))
        for k in shown.round().astype(int)
    ]


def text_table(rows: Rows) -> list[str]:
    filled = [row for row in rows if row]
    first, *widths = (max(map(len, column)) for column in zip(*filled, strict=True))
    return ["   ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in filled]


def caveat_lines(caveats: Iterable[str]) -> list[str]:
    return [textwrap.fill(f"Caveat: {text}", 100, subsequent_indent="  ") for text in caveats]


def html_table(title: str, rows: Rows, caveats: Iterable[str]) -> str:
    """Every text is escaped."""

    def line(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" if rows[0] else ""
    body = "".join(line(row, "td") for row in rows[1:])
    notes = "".join(f"<p><b>Caveat:</b> {escape(caveat)}</p>" for caveat in caveats)
    table = f"<table>{head}<tbody>{body}</tbody></table>"
    return f"<div><p><b>{escape(title)}</b></p>{table}{notes}</div>"
