"""Relaxation to the occupation by the nonlinear Fokker-Planck equation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray, positive_number, real_array, whole_number
from todaghd._base.ensemble import GGE, ensemble, exact_potential, floor_and_height
from todaghd._base.errors import warn_accuracy
from todaghd._base.functions import Function
from todaghd._base.polynomials.rounding import in_wells
from todaghd._base.quantities import Axis, Quantities, Quantity, time_index
from todaghd._core import relaxation as core
from todaghd._labelled.labelled import Labelled
from todaghd._plots.panels import MOST_TIMES, Panel, Panels, Series
from todaghd._plots.picture import Picture, visible_range
from todaghd._theory.tba.grid_choice import Domain
from todaghd._theory.tba.relaxation import MAX_STEPS, UNTIL_STATIONARY

#: A density is stationary within this share of its peak.
_STATIONARY = 1e-10
#: As shares of the peak: a density at an end of the grid that is reflected visibly, and the second
#: difference of a Gaussian with two points to its width.
_AT_AN_END, _TOO_ROUGH = 1e-4, 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation(Labelled):
    """The solution of the Fokker-Planck equation over time, as `fokker_planck` returns it.

    Attributes
    ----------
    x, times
        The evenly spaced grid, and the times at which the density was kept.
    density
        The density rho, in the shape (times, x). The sum of a row, times the grid step, is one.
    free_energy
        The paper's (4.1), ``int rho (V + log rho) - P int int log|x - y| rho(x) rho(y)``, at each
        time. It never increases, apart from rounding.
    grid_error
        The estimated error due to the grid, in the same measure as ``tol``. It is ``None`` if you
        gave the grid yourself.
    """

    _bulk = ("density",)

    x: FloatArray
    times: FloatArray
    density: FloatArray
    free_energy: FloatArray
    grid_error: float | None

    @property
    def mean(self) -> FloatArray:
        """``int x rho`` at each time."""
        return np.asarray(self.density @ self.x / self.density.sum(axis=1))

    @property
    def variance(self) -> FloatArray:
        """``int (x - mean)^2 rho`` at each time."""
        rows = zip(self.mean, self.density, strict=True)
        return np.array([np.average((self.x - mean) ** 2, weights=row) for mean, row in rows])

    @property
    def time(self) -> FloatArray:
        """The same as ``times``."""
        return self.times

    def at(self, time: float) -> Relaxation:
        """The solution at just one of its times. The axis of times is kept, with length one."""
        k = [time_index(self.times, time)]
        return replace(
            self, times=self.times[k], density=self.density[k], free_energy=self.free_energy[k]
        )

    def _description(self) -> str:
        return (
            f"{self.times.size} times up to {self.times[-1]:.3g}, "
            f"{self.x.size} points on [{self.x[0]:.3g}, {self.x[-1]:.3g}]"
        )

    def _quantities(self) -> Quantities:
        return {
            "density": Quantity(self.density, axes=(Axis("time", self.times), Axis("x", self.x)))
        }

    def _summary(self) -> Quantities:
        time, names = Axis("time", self.times), ("mean", "variance", "free_energy")
        return {name: Quantity(getattr(self, name), axes=(time,)) for name in names}

    def _picture(self) -> Picture:
        rows = np.arange(self.times.size)
        if rows.size > MOST_TIMES:  # Then those between which the density changes alike.
            path = np.cumsum([0, *(np.abs(b - a).sum() for a, b in pairwise(self.density))])
            rows = np.searchsorted(path, np.linspace(0, path[-1], MOST_TIMES)[:-1])
        shown = self._quantities()["density"].at(np.union1d(rows, [self.times.size - 1]))
        span = visible_range(self.x, shown.values)
        panel = Panel("density", "density", [Series(shown)], across="position $x$", span=span)
        return Panels("Fokker-Planck relaxation", (), [panel], single=True)


def fokker_planck(
    gge: GGE,
    times: ArrayLike | None = None,
    *,
    initial: ArrayLike | Callable[..., Any] | None = None,
    x: ArrayLike | None = None,
    tol: float = 1e-4,
    max_steps: int = MAX_STEPS,
) -> Relaxation:
    """Integrate the nonlinear Fokker-Planck equation, the paper's (5.2).

    The equation is ``d rho/dt = d/dx (V' rho - 2P rho int rho(y) dy / (x - y) + d rho/dx)``. The
    density keeps unit mass, stays non-negative and lowers its free energy. It tends to ``n / P``,
    where the occupation n solves the TBA equation.

    Parameters
    ----------
    gge
        The ensemble. Its potential may be a smooth callable.
    times
        The times at which to keep the density, in increasing order from zero or later. By default
        the run goes on until the density is stationary to 1e-10 of its peak, and chooses the times
        itself.
    initial
        The density at time zero, in any normalisation: a callable, or its values on ``x``. By
        default it is a Gaussian that suits the potential. For ``V = x^2/2`` and ``P <= 5`` that is
        the standard Gaussian, as in the paper.
    x
        An evenly spaced grid, with reflecting ends. By default a grid is chosen that meets ``tol``.
    tol
        The error allowed, from 1e-9 to 0.1. It bounds the relative error of the variance, and the
        error of the mean relative to the width of the density. If you give ``x``, it controls only
        the time steps.
    max_steps
        The largest number of time steps to try between two of the ``times``, or on the way to the
        stationary state.

    Raises
    ------
    ConvergenceError
        If the run needs more steps or grid points than it may take.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, equation (5.2).

    Examples
    --------
    >>> import todaghd as tg
    >>> run = tg.fokker_planck(tg.GGE.thermal(pressure=2.0), [0.0, 0.5, 10.0])
    >>> run.variance.round(3)
    array([1.   , 2.264, 3.   ])
    """
    gge = ensemble("gge", gge)
    tol = positive_number("tol", tol)
    if not 1e-9 <= tol <= 0.1:
        raise ValueError(f"tol must be between 1e-09 and 0.1, got {tol:g}")
    options = core.Options(
        times=UNTIL_STATIONARY if times is None else _flat("times", times),
        tolerance=tol,
        stationary_tolerance=_STATIONARY,
        max_steps=whole_number("max_steps", max_steps, 1, 10**9),
    )
    floor, height = floor_and_height(gge)
    if x is not None:
        run = _on_grid(height, gge.pressure, _flat("x", x), initial, options)
    elif initial is not None and not callable(initial):
        raise ValueError("initial holds values, so give their grid as x; or make it a callable")
    else:
        start = None if initial is None else Function("initial", initial)
        low, high = _span_of_wells(gge, tol)
        run = Relaxation(
            **vars(
                core.relax_function(
                    potential=height,
                    pressure=gge.pressure,
                    low=low,
                    high=high,
                    initial=start,
                    options=options,
                )
            )
        )
    return replace(run, free_energy=run.free_energy + floor)


def _span_of_wells(gge: GGE, tol: float) -> tuple[float, float]:
    if gge.coefficients is None:
        x = Domain(gge, tol).grid.x
        return x[0], x[-1]
    wells = in_wells(exact_potential(gge))
    return min(x - width for x, width in wells), max(x + width for x, width in wells)


def _flat(name: str, value: ArrayLike) -> FloatArray:
    array = np.atleast_1d(real_array(name, value))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat list of numbers, got shape {array.shape}")
    return array


def _on_grid(
    potential: Function,
    pressure: float,
    x: FloatArray,
    initial: ArrayLike | Callable[..., Any] | None,
    options: core.Options,
) -> Relaxation:
    if x.size > core.MAX_POINTS:
        raise ValueError(f"x must have at most {core.MAX_POINTS:,} points, got {x.size:,}")
    if callable(initial):
        initial = Function("initial", initial)(x)
    start = np.empty(0) if initial is None else _flat("initial", initial)
    run = Relaxation(
        **vars(
            core.relax_on_grid(
                x=x, potential=potential(x), pressure=pressure, initial=start, options=options
            )
        )
    )
    last = run.density[-1] / run.density[-1].max()
    if run.times[-1] > 0 and last[[0, -1]].max() > _AT_AN_END:
        warn_accuracy("the density reaches an end of x and is reflected; widen x or leave it out")
    elif run.times[-1] > 0 and np.abs(np.diff(last, 2)).max() > _TOO_ROUGH:
        warn_accuracy("x is too coarse to resolve the density; refine x or leave it out")
    return run
