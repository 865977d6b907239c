"""The evolution of a smooth profile by the kinetic equation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import (
    MAX_ARRAY_SIZE,
    FloatArray,
    positive_number,
    real_array,
    whole_number,
)
from todaghd._base.errors import warn_accuracy
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.functions import Function, FunctionLike
from todaghd._base.profiles.profile import Profile, checked_profile
from todaghd._base.quantities import Axis, Quantities, Quantity, time_index
from todaghd._labelled.labelled import Continuous
from todaghd._labelled.tables import Rows, rows_of
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import Picture, visible_range
from todaghd._theory.hydro.characteristics import Characteristics, Local
from todaghd._theory.hydro.frames import Bins, Points
from todaghd._theory.hydro.resolution import unresolved
from todaghd._theory.tba.state import MAX_POWER

MIN_TOL, MAX_TOL = 1e-11, 1e-2
DEFAULT_PLACES = 256
#: Times by places. Each of these states keeps some kilobytes.
MAX_STATES = 2**16
#: A bin's share of the ring, times tol. Below it, rounding spoils the differences of heights.
_NARROWEST = 1e-14
_MAX_WIDENINGS = 4
#: The error of an integral is far below that of its integrand, which is what can be seen.
_UNRESOLVED = 1000
_X_POINTS = 64


class _PlacesOrAt(np.ndarray):
    """``Flow.at`` is the array of places, and also the method ``at(time)`` of its siblings."""

    flow: Flow

    def __call__(self, time: float) -> Flow:
        flow, k = self.flow, time_index(self.flow.time, time)
        return replace(flow, time=float(np.ravel(flow.time)[k]), _frames=flow._frames[k : k + 1])

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True, eq=False, repr=False)
class Flow(Continuous):
    """The local states of an evolved profile, as `euler` returns them.

    Fields have the shape ``(*time.shape, *places.shape)``, and a function of x has the axes of
    ``x`` after those. With bins, each value is the average over a bin.

    Attributes
    ----------
    profile
        The profile at time zero.
    time
        The time, or an array of times.
    places
        The places along the ring, in sites. With bins, these are their centres.
    edges
        The edges of the bins, in sites, or ``None`` if the flow was solved at points.
    """

    profile: Profile
    time: float | FloatArray
    places: FloatArray
    edges: FloatArray | None
    _solver: Characteristics
    _frames: tuple[Points | Bins, ...]

    @property
    def at(self) -> Any:
        """``at(time)`` returns the flow at one of its times. Used as an array, it is `places`."""
        places = self.places.view(_PlacesOrAt)
        places.flow = self
        return places

    @property
    def centres(self) -> FloatArray:
        """The same as `places`."""
        return self.places

    def _collect(self, read: Callable[[Points | Bins], FloatArray], *shape: int) -> FloatArray:
        values = np.array([read(frame) for frame in self._frames])
        return values.reshape(np.shape(self.time) + self.places.shape + shape)[()]

    @property
    def stretch(self) -> FloatArray:
        """The mean stretch nu."""
        return self._collect(lambda frame: frame.stretch)

    @property
    def momentum(self) -> FloatArray:
        """The mean momentum, ``q1 = int x rho_Q``."""
        return self.charge(1)

    @property
    def energy(self) -> FloatArray:
        """The mean energy of a site, ``int x^2 rho_Q / 2``."""
        return self.charge(2) / 2

    @property
    def pressure(self) -> FloatArray:
        """The local GGE's ``P = int n``. Out of equilibrium it is not the current of momentum."""
        return self._collect(lambda frame: frame.pressure)

    @property
    def position(self) -> FloatArray:
        """The particle's position Q, with ``dQ = nu dj + q1 dt`` and Q = 0 at j = t = 0."""
        return self.profile.sites * self._collect(lambda frame: frame.position)

    def charge(self, power: int) -> FloatArray:
        """The density of ``tr L^power``, ``int x^power rho_Q``."""
        exponent = whole_number("power", power, 0, MAX_POWER)
        f = Function(f"x^{exponent}", lambda x: x**exponent)
        return self._collect(lambda frame: self._average(frame, f))

    def average(self, f: FunctionLike) -> FloatArray:
        """The density of ``tr f(L)``; f is text, ascending coefficients or a smooth callable."""
        function = Function("f", f)
        return self._collect(lambda frame: self._average(frame, function))

    def _average(self, frame: Points | Bins, f: Function) -> FloatArray:
        """On a wider grid, if f grows fast enough to need one."""
        grid, rho_q, tol = frame.grid, frame.rho_q, self._solver.tol
        for _ in range(_MAX_WIDENINGS):
            occupied = rho_q.any(axis=0)
            values = np.zeros(grid.size)
            values[occupied] = f(self._solver.initial.centre + grid.x[occupied])
            if not np.isfinite(values).all():
                raise ValueError(f"{f.name} is not finite where the states are occupied")
            terms = rho_q * values
            size = grid.integral(np.abs(terms)).max()
            if np.abs(terms[:, [0, -1]]).max() * grid.length / 10 <= tol * size:
                break
            margin = grid.size // 8
            grid = grid.widened(margin)
            tails = frame.values("rho_q", np.r_[grid.x[:margin], grid.x[-margin:]])
            rho_q = np.c_[tails[:, :margin], rho_q, tails[:, margin:]]
        else:
            warn_accuracy(
                f"{f.name} grows so fast that the far tails of the states matter, but the grid "
                "cuts them off; use a function that grows more slowly"
            )
            return frame.grid.integral(terms)
        if (missed := unresolved(grid, terms)) > _UNRESOLVED * tol * size:
            warn_accuracy(
                f"{f.name} varies too fast for the grid of step {grid.step:.2g}, so the relative "
                f"error may reach {missed / size:.0e}; use a smoother function, or lower tol"
            )
        return grid.integral(terms)

    def _curve(self, quantity: Local, x: ArrayLike) -> FloatArray:
        points = real_array("x", x)
        if points.size * self.places.size * len(self._frames) > MAX_ARRAY_SIZE:
            raise ValueError(
                f"x has {points.size:,} values, which gives over {MAX_ARRAY_SIZE:,} results; "
                "pass it in parts"
            )
        centred = points.ravel() - self._solver.initial.centre
        return self._collect(lambda frame: frame.values(quantity, centred), *points.shape)

    def occupation(self, x: ArrayLike) -> FloatArray:
        """The local occupation n, which is constant along characteristics."""
        return self._curve("occupation", x)

    def rho_q(self, x: ArrayLike) -> FloatArray:
        """The local density of states, ``nu n [1]^dr``."""
        return self._curve("rho_q", x)

    def rho_j(self, x: ArrayLike) -> FloatArray:
        """The local current density of states, ``n [x - q1]^dr``."""
        return self._curve("rho_j", x)

    def _description(self) -> str:
        count, times = self.places.size, np.ravel(self.time)
        where = f"at {count} places" if self.edges is None else f"in {count} bins"
        when = f"time {times[0]:g}" if times.size == 1 else f"{times.size} times"
        return f"{self.profile.sites:,} sites, {where}, at {when}"

    def _labelled(self, name: str, x: FloatArray | None = None) -> Quantity:
        axes = Axis("time", self.time), Axis("site", self.places.ravel(), self.edges)
        shape = (*np.shape(self.time), self.places.size)
        if x is None:
            return Quantity(np.reshape(getattr(self, name), shape), axes=axes)
        return Quantity(getattr(self, name)(x).reshape(*shape, -1), axes=(*axes, Axis("x", x)))

    def _visible_x(self) -> FloatArray:
        ends = [visible_range(frame.grid.x, frame.rho_q) for frame in self._frames]
        return self._solver.initial.centre + np.linspace(np.min(ends), np.max(ends), _X_POINTS)

    def _quantities(self, x: FloatArray | None = None) -> Quantities:
        x = self._visible_x() if x is None else x
        fields = {name: self._labelled(name) for name in (*DEFAULT_FIELDS, "pressure", "position")}
        return fields | {name: self._labelled(name, x) for name in ("rho_q", "rho_j")}

    def _rows(self) -> Rows:
        return rows_of({name: self._labelled(name) for name in DEFAULT_FIELDS})

    def _picture(self) -> Picture:
        last = self.at(np.ravel(self.time)[-1])
        panels = [Panel.of(name, Series(self._labelled(name))) for name in DEFAULT_FIELDS]
        panels.append(Panel.map(last._labelled("rho_q", self._visible_x()), "predicted"))
        return Panels(f"the kinetic equation on {self.profile.sites:,} sites", (), panels)


def _few(name: str, value: ArrayLike) -> FloatArray:
    count = value.size if isinstance(value, np.ndarray) else 1
    if isinstance(value, range):
        count = len(value)
    if count <= MAX_STATES:
        array = real_array(name, value).copy()
        if 1 <= (count := array.size) <= MAX_STATES:
            return array
    raise ValueError(f"{name} must have between 1 and {MAX_STATES:,} values, got {count:,}")


def _edges(bins: ArrayLike, sites: int, tol: float) -> FloatArray:
    if np.isscalar(bins):
        edges = np.linspace(0, sites, whole_number("bins", bins, 1, MAX_STATES) + 1)
    else:
        edges = _few("bins", bins)
    if edges.ndim != 1 or edges.size < 2 or not (edges[1:] > edges[:-1]).all():
        raise ValueError("bins must be a count, or a flat list of two or more ascending edges")
    if edges[-1] / sites - edges[0] / sites > 1 + 1e-12:
        raise ValueError(f"bins must span at most the ring's {sites:,} sites")
    if (narrowest := np.diff(edges).min()) * tol < _NARROWEST * sites:
        raise ValueError(
            f"bins as narrow as {narrowest:g} sites cannot reach tol={tol:g}, because of rounding; "
            "widen them, raise tol, or pass at for the values at points"
        )
    return edges


def places_and_edges(
    at: ArrayLike | None, bins: ArrayLike | None, sites: int, tol: float
) -> tuple[FloatArray, FloatArray | None]:
    if at is not None and bins is not None:
        raise ValueError(
            "pass either at, for values at points, or bins, for averages, but not both"
        )
    edges = None if bins is None else _edges(bins, sites, tol)
    if edges is not None:
        places = edges[:-1] / 2 + edges[1:] / 2
    elif at is None:
        places = np.linspace(0, sites, min(sites, DEFAULT_PLACES), endpoint=False)
    else:
        places = _few("at", at)
    return places, edges


def euler(
    profile: Profile,
    time: ArrayLike,
    at: ArrayLike | None = None,
    *,
    bins: ArrayLike | None = None,
    tol: float = 1e-8,
) -> Flow:
    """Solve ``d_t rho_Q + d_j rho_J = 0`` and ``d_t nu = d_j q1`` from a profile at time zero.

    This is the limit of long rings at fixed j / N and t / N, if the chain stays in a local GGE.
    Each place and time is solved for directly, without time steps, and the solution holds where
    the stretch passes through zero.

    Parameters
    ----------
    profile
        The ensembles at time zero.
    time
        A time of either sign, or a list of times, which gives the results a leading axis.
    at
        The places along the ring, in sites, as an array of any shape. Site j lies at j, and its
        bond at j + 1/2. The default is 256 evenly spaced places, or every site of a shorter ring.
    bins
        Average over bins, in place of ``at``. Give the number of equal bins from 0 to N, or their
        ascending edges in sites.
    tol
        The error allowed in the fields, relative to their natural sizes. It may be from 1e-11 to
        1e-2.

    Raises
    ------
    ConvergenceError
        If the largest grid does not resolve the occupation, which varies ever more quickly with x
        as time goes on.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, last paragraph.

    Examples
    --------
    >>> import numpy as np, todaghd as tg
    >>> wave = lambda j: 1.5 + np.cos(2 * np.pi * j / 1000)
    >>> flow = tg.euler(tg.Profile.thermal(sites=1000, pressure=wave), [0, 200], at=[0, 250, 500])
    >>> flow.pressure[0].round(6)
    array([2.5, 1.5, 0.5])
    >>> flow.rho_q(np.linspace(-4, 4, 81)).shape
    (2, 3, 81)
    """
    sites, times = checked_profile(profile).sites, _few("time", time)
    tol = positive_number("tol", tol)
    if times.ndim > 1:
        raise ValueError(f"time must be a number or a flat list, got shape {times.shape}")
    if not MIN_TOL <= tol <= MAX_TOL:
        raise ValueError(f"tol must be between {MIN_TOL:g} and {MAX_TOL:g}, got {tol:g}")
    places, edges = places_and_edges(at, bins, sites, tol)
    if times.size * places.size > MAX_STATES:
        raise ValueError(
            f"time and {'at' if edges is None else 'bins'} ask for {times.size * places.size:,} "
            f"states, but one call gives at most {MAX_STATES:,}; pass them in parts"
        )

    solver = Characteristics(profile, tol)
    scaled = (times.ravel() / sites).tolist()
    frames: dict[float, Points | Bins] = {}
    # The longest time goes first, so that one too long fails before the others are paid for.
    for t in sorted(set(scaled), key=abs, reverse=True):
        if edges is None:
            frames[t] = Points(solver, t, places.ravel() / sites)
        else:
            frames[t] = Bins(solver, t, edges / sites)
    solver.release()
    when = times if times.ndim else float(times)
    return Flow(profile, when, places, edges, solver, tuple(frames[t] for t in scaled))


def is_solved_for(
    flow: Flow, profile: Profile, time: ArrayLike, edges: FloatArray, tol: float
) -> bool:
    same_bins = (
        flow.profile == profile and flow.edges is not None and np.array_equal(edges, flow.edges)
    )
    return same_bins and np.array_equal(time, flow.time) and flow._solver.tol <= tol


def longest_eigenvector(flow: Flow) -> float:
    """The greatest localisation length at time zero, in sites."""
    return 2 / float(flow._solver.initial.sigma.min())
