"""What the reports with a verdict share: their cells, and their wording."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from todaghd._base.checks import FloatArray, real_number
from todaghd._comparison.hotelling import FEWEST_GROUPS
from todaghd._runs.result import Result

_CELLS_SHOWN = 3
#: Rounding, as a share of the whole density, for a cell in which all groups agree.
LEAST_ERROR = 1e-12
NO_CURRENT = (
    "too few bonds carry current at this low pressure for rho_J to be tested, so the verdict "
    "rests on rho_Q and the stretch; take more samples"
)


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
    if m._counts.size < FEWEST_GROUPS:
        raise ValueError(
            f"{name} has {m._counts.size} independent groups of samples, too few for a "
            f"covariance; take at least {FEWEST_GROUPS}"
        )


def listed_averages(source: Any) -> dict[str, Any]:
    """What a report lists, of a state or a measurement."""
    return {
        "stretch": source.stretch,
        "charge(1)": source.charge(1),
        "charge(2)": source.charge(2),
        "current(1)": source.current(1),
        "current(2)": source.current(2),
    }


def verdict_word(agrees: bool) -> str:
    return "agree" if agrees else "DISAGREE"


def p_value_text(p_value: float, alpha: float) -> str:
    """T^2 is left out: beside its degrees of freedom it would be taken for a chi-square."""
    return f"p-value {p_value:.3g} (the threshold is {alpha:g})"
