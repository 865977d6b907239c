"""Rows of numbers, from text or from an array, and what the readers make of them."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from todaghd._base.checks import FloatArray

#: By role: q or r, and p, with the sites last; and perhaps the length or the walls.
Fields: TypeAlias = dict[str, FloatArray]


def line_of(row: int, first_line: int, *skipped: Sequence[int]) -> int:
    return first_line + row + sum(bisect(rows, row) for rows in skipped)


@dataclass(frozen=True)
class Table:
    values: FloatArray
    header: Sequence[str] = ()
    #: The line of the first row; ``None`` for an array.
    first_line: int | None = None
    #: For each later empty line, and each comment, the row that follows it.
    blanks: Sequence[int] = ()
    comments: Sequence[int] = ()

    def where(self, row: int | np.integer) -> str:
        if self.first_line is None:
            return f"row {row}"
        return f"line {line_of(int(row), self.first_line, self.blanks, self.comments)}"
