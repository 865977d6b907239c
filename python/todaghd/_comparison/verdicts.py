"""What the reports with a verdict share: the verdict, its cells, and their wording."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from todaghd._base.checks import FloatArray, real_number
from todaghd._comparison.hotelling import FEWEST_GROUPS
from todaghd._runs.result import Result, group_sums

_CELLS_SHOWN = 3
#: Rounding, as a share of the whole density, for a cell in which all groups agree.
LEAST_ERROR = 1e-12
NO_CURRENT = (
    "too few bonds carry current at this low pressure for rho_J to be tested, so the verdict "
    "rests on rho_Q and the stretch; take more samples"
)


class Tested:
    """Of what has a ``p_value`` and a threshold ``alpha``. Its truth value is `agrees`."""

    if TYPE_CHECKING:

        @property
        def p_value(self) -> float: ...

        @property
        def alpha(self) -> float: ...

    @property
    def agrees(self) -> bool:
        """Whether the test is passed, which means that ``p_value >= alpha``."""
        return self.p_value >= self.alpha

    def __bool__(self) -> bool:
        return self.agrees

    def _verdict(self, word: str = "", because: str = "") -> str:
        """T^2 is left out: beside its degrees of freedom it would be taken for a chi-square."""
        word = word or ("agree" if self.agrees else "DISAGREE")
        return f"{word}{because}: p-value {self.p_value:.3g} (the threshold is {self.alpha:g})"

    def _short_verdict(self) -> str:
        return f"{'agree' if self.agrees else 'DISAGREE'}, p-value {self.p_value:.2g}"


class Cell(NamedTuple):
    """Bins that were tested as one. ``residual`` is the difference, in error bars."""

    density: str
    low: float
    high: float
    residual: float


def cells_between(name: str, cuts: FloatArray, residuals: FloatArray) -> list[Cell]:
    """The cells of the total ``"q"`` or ``"j"``. The outer two reach to infinity."""
    ends = pairwise([-math.inf, *cuts.tolist(), math.inf])
    return [
        Cell(f"rho_{name.upper()}", low, high, float(residual))
        for (low, high), residual in zip(ends, residuals, strict=True)
    ]


def current_caveats(cells: Sequence[Cell]) -> list[str]:
    return [NO_CURRENT] if cells and all(cell.density != "rho_J" for cell in cells) else []


def worst_cell_lines(cells: Sequence[Cell], difference: str) -> list[str]:
    worst = sorted(cells, key=lambda cell: -abs(cell.residual))[:_CELLS_SHOWN]
    return [f"Worst cells, {difference}:"] * bool(worst) + [
        f"  {cell.density} from {cell.low:.6g} to {cell.high:.6g}: {cell.residual:+.1f} error bars"
        for cell in worst
    ]


def checked_alpha(alpha: object) -> float:
    if not 0 < (level := real_number("alpha", alpha)) < 1:
        raise ValueError(f"alpha must lie between 0 and 1, got {level:g}")
    return level


def require_groups(name: str, m: Result) -> None:
    if (groups := group_sums(m)["samples"].size) < FEWEST_GROUPS:
        raise ValueError(
            f"{name} has {groups} independent groups of samples, too few for a covariance; take at "
            f"least {FEWEST_GROUPS}. Copies or frames of a ring count once, since they are not "
            "independent"
        )
