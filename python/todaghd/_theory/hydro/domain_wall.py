"""The self-similar profile that grows from a step between two ensembles."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from todaghd._base.checks import FloatArray, real_array
from todaghd._base.ensemble import GGE
from todaghd._base.errors import ConvergenceError, warn_accuracy
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.functions import Function, FunctionLike
from todaghd._base.naming import ensemble_name
from todaghd._base.quantities import Axis, Quantities, Quantity
from todaghd._labelled.labelled import Labelled
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import GREEN, RHO_J, RHO_Q, Picture, ensemble_title
from todaghd._theory.dressing.legendre_panels import Piecewise, legendre_series, nodes_and_weights
from todaghd._theory.hydro.wall_dressing import Contact, LocalState
from todaghd._theory.tba.linear_response import State, error_of
from todaghd._theory.tba.modes import check_ray_count
from todaghd._theory.tba.solve import solve_tba

_TABLE_TOL = 1e-6  # The accuracy that `domain_wall` promises.
_END_TOL = 1e-4  # A wall whose ends miss the two states' stretches by more has gone wrong.
_MAX_PANELS = 500


class _Table:
    """The states of a wall at the nodes of panels in phi, so many that they interpolate."""

    def __init__(self, left: State, right: State) -> None:
        self.sides = left, right
        self.contact = contact = Contact(left._solution, right._solution)
        self._replicas: dict[tuple[State, State], _Table] = {}
        done: dict[float, list[LocalState]] = {}
        pending = list(zip(contact.edges[:-1], contact.edges[1:], strict=True))
        while pending:
            if len(done) + len(pending) > _MAX_PANELS:
                raise ConvergenceError(
                    f"the domain wall is not resolved by {_MAX_PANELS} intervals of the contact "
                    "point phi; use smoother potentials, or states that differ less"
                )
            low, high = pending.pop()
            nodes = nodes_and_weights(np.array([low, high]))[0][0]
            states = [contact.state(float(phi)) for phi in nodes]
            if self._interpolates(states):
                done[low] = states
            else:
                pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
        self._edges = np.array([*sorted(done), 1.0])
        self._states = [done[low] for low in sorted(done)]
        self.ray = self._curve([[s.ray for s in panel] for panel in self._states])
        shift = 2 * math.log(contact.length)
        self.stretch = self._curve([[s.shifted_stretch - shift for s in p] for p in self._states])
        for side, end in zip(self.sides, self.stretch(np.array([0.0, 1.0])), strict=True):
            if abs(end - (own := side._solution.stretch)) > _END_TOL * max(1, abs(own)):
                raise ConvergenceError(
                    f"the domain wall ends at the stretch {end:g}, but should reach {own:g}, the "
                    f"stretch of {side._solution.gge!r}; the two pressures differ too much"
                )

    def replica(self, left: State, right: State) -> _Table:
        if (left, right) not in self._replicas:
            self._replicas[left, right] = _Table(left, right)
        return self._replicas[left, right]

    def _interpolates(self, states: list[LocalState]) -> bool:
        origin, length = self.contact.origin, self.contact.length
        values = np.array(
            [[s.ray, s.shifted_stretch, 1 + s.mass @ (s.x - origin) / length] for s in states]
        ).T
        tails = np.abs(legendre_series(values)[:, -2:]).max(axis=1)
        return bool((tails <= _TABLE_TOL * np.abs(values).max(axis=1)).all())

    def _curve(self, values: list[list[float]]) -> Piecewise:
        return Piecewise(self._edges, np.array(values))

    def average(self, f: Function) -> Piecewise:
        with np.errstate(over="ignore", invalid="ignore"):
            values = [[float(s.mass @ f(s.x)) for s in panel] for panel in self._states]
        if not np.isfinite(values).all():
            raise ValueError(f"{f.name} is not finite where the states are occupied")
        return self._curve(values)


def _error(k: int) -> property:
    def read(wall: DomainWall) -> Any:
        return np.zeros(wall.rays.shape) if wall._errors is None else wall._errors[k].copy()

    return property(
        read,
        doc=f"The standard error of the {DEFAULT_FIELDS[k]}. It is zero between solved states.",
    )


@dataclass(frozen=True, eq=False, repr=False)
class DomainWall(Labelled):
    """Mean fields on rays j/t, as `domain_wall` returns them. Arrays have the shape of ``rays``.

    Attributes
    ----------
    left, right
        The ensembles at j < 0 and at j > 0.
    rays
        The values of j/t.
    stretch, momentum, energy
        The mean fields of a site. If a side is an inferred state, they have standard errors, which
        are ``stretch_error``, ``momentum_error`` and ``energy_error``.
    phi
        The contact point. Quasiparticles with x below it have come from the right, and those above
        it from the left. It is infinite on rays that the wall does not reach.
    valid
        Whether the prediction holds on each ray. It does not if several values of phi give that
        ray, or if the ray lies in a vacuum; the fields are then NaN.
    """

    left: GGE
    right: GGE
    rays: FloatArray
    stretch: FloatArray
    momentum: FloatArray
    energy: FloatArray
    phi: FloatArray
    valid: NDArray[np.bool_]
    _table: _Table
    _place: FloatArray

    def average(self, f: FunctionLike) -> FloatArray:
        """The density of ``tr f(L)`` on each ray; f is text, coefficients or a smooth callable."""
        return self._table.average(Function("f", f))(self._place)

    stretch_error, momentum_error, energy_error = map(_error, range(3))

    @property
    def caveats(self) -> tuple[str, ...]:
        """Sentences that tell of any gaps in the prediction. It is empty if there are none."""
        invalid = self.rays.size - np.count_nonzero(self.valid)
        gaps = f"the formula does not apply on {invalid} of the rays; the fields are NaN there"
        return (gaps,) * bool(invalid)

    def _description(self) -> str:
        sides = " | ".join(map(ensemble_name, (self.left, self.right)))
        return f"{sides}, on {self.rays.size} rays"

    @cached_property
    def _errors(self) -> Any:
        return wall_error(self, lambda wall: np.array([getattr(wall, f) for f in DEFAULT_FIELDS]))

    def _quantities(self) -> Quantities:
        order = np.argsort(self.rays, axis=None)
        errors = [None] * 3 if self._errors is None else self._errors.reshape(3, -1)[:, order]
        ray = Axis("ray", self.rays.ravel()[order])
        return {
            name: Quantity(np.ravel(getattr(self, name))[order], error, (ray,))
            for name, error in zip(DEFAULT_FIELDS, errors, strict=True)
        }

    def _picture(self) -> Picture:
        if self.rays.size == 0:
            raise ValueError(
                "this wall has no rays to draw; give domain_wall some, such as "
                "rays=numpy.linspace(-3, 3, 301)"
            )
        fields = zip(self._quantities().items(), (RHO_Q, RHO_J, GREEN), strict=True)
        panel = Panel("", "mean field", [Series(q, "line", name, c) for (name, q), c in fields])
        title = f"left: {ensemble_title(self.left)}\nright: {ensemble_title(self.right)}"
        return Panels(title, self.caveats, [panel], single=True)


def _solved(name: str, side: object) -> State:
    if isinstance(side, GGE):
        return solve_tba(side)
    if not isinstance(side, State):
        raise TypeError(
            f"{name} must be a GGE, such as GGE('x^2/2', pressure=1), or a state from solve_tba "
            f"or infer, not {type(side).__name__}"
        )
    if side._tol > _TABLE_TOL:
        warn_accuracy(
            f"{name} was solved to {side._tol:.0e} only, which limits the accuracy of the wall; "
            f"pass {name}.gge to have it solved again"
        )
    return side


def _places(
    table: _Table, rays: FloatArray, warn: Callable[[str], object] = warn_accuracy
) -> FloatArray:
    """The scaled phi of each ray: infinite beyond the wall, NaN where it is not unique."""
    flat = rays.ravel()
    place = np.where(flat < table.ray(np.array(0.5)), -np.inf, np.inf)
    count = np.zeros(flat.size, dtype=np.intp)
    for reached, phi in table.ray.solutions(flat):
        place[reached] = phi
        count[reached] += 1
    if (count > 1).any():
        shared = flat[count > 1]
        warn(
            "j/t is not monotonic in the contact point phi, so the domain-wall formula "
            "does not apply on "
            f"{shared.size} of the rays, between j/t = {shared.min():.6g} and {shared.max():.6g}; "
            "the fields are NaN there, and .valid marks the other rays"
        )
        place[count > 1] = np.nan
    return place.reshape(rays.shape)


def domain_wall(left: GGE | State, right: GGE | State, rays: ArrayLike) -> DomainWall:
    """The profile that grows from a step between two ensembles.

    On the ray ``j/t = u(phi)`` the occupation is ``n_right(x)`` for ``x <= phi`` and ``n_left(x)``
    above. Here u is the lattice velocity in that mixed state, and phi is called the contact point.

    At time zero the sites j < 0 are in the ensemble ``left`` and the others in ``right``. At long
    times the fields depend on j/t alone. They are accurate to about 1e-6, also where the stretch
    is zero, and the cost hardly depends on the number of rays.

    Parameters
    ----------
    left, right
        The two ensembles, or their states from `solve_tba` or `infer`, which are not solved again.
        Potentials and pressures may both differ.
    rays
        Values of j/t, in sites per time, of any shape.

    Warns
    -----
    AccuracyWarning
        If u(phi) is not monotonic at some of the rays, or one lies in the vacuum between two
        states that fly apart. The fields are NaN on those rays.

    References
    ----------
    Mendl and Spohn, arXiv:2011.11008.

    Examples
    --------
    >>> import todaghd as tg
    >>> wall = tg.domain_wall(tg.GGE.thermal(0.5), tg.GGE.thermal(2), [-10, 0.37981, 10])
    >>> wall.stretch.round(3)
    array([ 1.964,  0.409, -0.423])
    """
    check_ray_count("rays", getattr(rays, "size", 0))
    rays = real_array("rays", rays).copy()
    check_ray_count("rays", rays.size)
    return _on_rays(_Table(_solved("left", left), _solved("right", right)), rays, warn_accuracy)


def wall_on(wall: DomainWall, rays: FloatArray) -> DomainWall:
    """On other rays, with nothing solved again and no warning of gaps."""
    return _on_rays(wall._table, rays)


def sides_of(wall: DomainWall) -> tuple[State, State]:
    return wall._table.sides


def wall_error(wall: DomainWall, predict: Callable[[DomainWall], FloatArray]) -> FloatArray | None:
    """As `error_of`. The samples behind the two sides are taken to be independent."""
    table, (left, right) = wall._table, wall._table.sides

    def between(*sides: State) -> FloatArray:
        return predict(_on_rays(table.replica(*sides), wall.rays))

    errors = [
        error_of(left, lambda replica: between(replica, right)),
        error_of(right, lambda replica: between(left, replica)),
    ]
    known = [error for error in errors if error is not None]
    return np.linalg.norm(known, axis=0) if known else None


def _on_rays(table: _Table, rays: FloatArray, warn: Callable[[str], object] = str) -> DomainWall:
    place = _places(table, rays, warn)
    vacuum = table.stretch(place) * table.contact.background > _TABLE_TOL
    if vacuum.any():
        warn(
            "left and right move apart so fast that a vacuum opens at j/t = 0, where the stretch "
            "is too large to resolve; the fields are NaN there, and .valid marks the other rays"
        )
        place[vacuum] = np.nan
    return DomainWall(
        table.sides[0]._solution.gge,
        table.sides[1]._solution.gge,
        rays,
        stretch=table.stretch(place),
        momentum=table.average(Function("x", [0, 1]))(place),
        energy=table.average(Function("x^2/2", [0, 0, 0.5]))(place),
        phi=table.contact.position(place),
        valid=~np.isnan(place),
        _table=table,
        _place=place,
    )
