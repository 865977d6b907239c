"""The self-similar profile that grows from a step between two ensembles."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from todaghd._base.checks import FloatArray, real_array
from todaghd._base.ensemble import GGE
from todaghd._base.errors import ConvergenceError, warn_accuracy
from todaghd._base.functions import Function, FunctionLike
from todaghd._base.tables import html_table
from todaghd._theory.dressing.legendre_panels import Piecewise, legendre_series, nodes_and_weights
from todaghd._theory.hydro.wall_dressing import Contact, LocalState
from todaghd._theory.tba.grid_solution import Solution
from todaghd._theory.tba.modes import check_ray_count
from todaghd._theory.tba.solve import solve_tba
from todaghd._theory.tba.state import TBAState

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TABLE_TOL = 1e-6  # The accuracy that `domain_wall` promises.
_END_TOL = 1e-4  # A wall whose ends miss the two states' stretches by more has gone wrong.
_MAX_PANELS = 500
_MOST_ROWS = 11  # Of a table in a notebook.


class _Table:
    """The states of a wall at the nodes of panels in phi, so many that they interpolate."""

    def __init__(self, contact: Contact) -> None:
        self.contact = contact
        done: dict[float, list[LocalState]] = {}
        pending = list(zip(contact.edges[:-1], contact.edges[1:], strict=True))
        while pending:
            if len(done) + len(pending) > _MAX_PANELS:
                raise ConvergenceError(
                    f"the domain wall is not resolved by {_MAX_PANELS} panels in phi; use "
                    "smoother potentials, or states that differ less"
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


@dataclass(frozen=True, eq=False, repr=False)
class DomainWall:
    """Mean fields on rays j/t, as `domain_wall` returns them. Arrays have the shape of ``rays``.

    Attributes
    ----------
    left, right
        The ensembles at j < 0 and at j > 0.
    rays
        The values of j/t.
    stretch, momentum, energy
        The mean fields of a site.
    phi
        The contact point: modes below it come from the right, those above from the left.
        It is infinite on rays that the wall does not reach.
    valid
        False, with NaN for the fields, on a ray that several phi share or that lies in a vacuum.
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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the stretch, momentum and energy over `rays`, and return the axes.

        Examples
        --------
        >>> import todaghd as tg
        >>> rays = [k / 20 for k in range(-60, 61)]
        >>> ax = tg.domain_wall(tg.GGE.thermal(0.5), tg.GGE.thermal(2), rays).plot()
        """
        from todaghd._plots.theory import plot_wall

        return plot_wall(self, ax)

    def __repr__(self) -> str:
        return f"<DomainWall from {self.left!r} to {self.right!r} on {self.rays.size} rays>"

    def _repr_html_(self) -> str:
        size, title = self.rays.size, repr(self)[1:-1]
        shown = np.linspace(0, size - 1, min(size, _MOST_ROWS)).round().astype(np.intp)
        columns = (self.rays, self.stretch, self.momentum, self.energy)
        rows = [[f"{np.ravel(column)[k]:.6g}" for column in columns] for k in shown]
        title += f", {shown.size} of them shown" if shown.size < size else ""
        return html_table(title, ("j/t", "stretch", "momentum", "energy"), rows, self._caveats())

    def _caveats(self) -> list[str]:
        if invalid := self.rays.size - np.count_nonzero(self.valid):
            return [
                f"the formula does not apply on {invalid} of the rays; the fields are NaN there"
            ]
        return []


def _side(name: str, value: object) -> GGE | TBAState:
    if not isinstance(value, GGE | TBAState):
        raise TypeError(
            f"{name} must be a GGE, such as GGE('x^2/2', pressure=1), or a state from solve_tba, "
            f"not {type(value).__name__}"
        )
    return value


def _solved(name: str, side: GGE | TBAState) -> Solution:
    if isinstance(side, GGE):
        return solve_tba(side)._solution
    if side._tol > _TABLE_TOL:
        warn_accuracy(
            f"{name} was solved to {side._tol:.0e} only, which limits the wall; pass {name}.gge"
        )
    return side._solution


def _places(table: _Table, rays: FloatArray) -> FloatArray:
    """The scaled phi of each ray: infinite beyond the wall, NaN where it is not unique."""
    flat = rays.ravel()
    place = np.where(flat < table.ray(np.array(0.5)), -np.inf, np.inf)
    count = np.zeros(flat.size, dtype=np.intp)
    for reached, phi in table.ray.solutions(flat):
        place[reached] = phi
        count[reached] += 1
    if (count > 1).any():
        shared = flat[count > 1]
        warn_accuracy(
            f"the ray is not monotonic in phi, so the domain-wall formula does not apply on "
            f"{shared.size} of the rays, between j/t = {shared.min():.6g} and {shared.max():.6g}; "
            "the fields are NaN there, and .valid marks the other rays"
        )
        place[count > 1] = np.nan
    return place.reshape(rays.shape)


def domain_wall(left: GGE | TBAState, right: GGE | TBAState, rays: ArrayLike) -> DomainWall:
    """The profile at ``j/t = u(phi)`` of ``n(x) = n_right(x) if x <= phi else n_left(x)``.

    At time zero the sites j < 0 are in the ensemble ``left`` and the others in ``right``. At long
    times the fields depend on j/t alone. They are accurate to about 1e-6, zero stretch included,
    and the cost hardly depends on the number of rays.

    Parameters
    ----------
    left, right
        The two ensembles, or their states from `solve_tba`, which are not solved again.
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
    left, right = _side("left", left), _side("right", right)
    check_ray_count("rays", getattr(rays, "size", 0))
    rays = real_array("rays", rays).copy()
    check_ray_count("rays", rays.size)
    sides = _solved("left", left), _solved("right", right)
    table = _Table(Contact(*sides))
    for side, stretch in zip(sides, table.stretch(np.array([0.0, 1.0])), strict=True):
        if abs(stretch - side.stretch) > _END_TOL * max(1, abs(side.stretch)):
            raise ConvergenceError(
                f"the domain wall ends at the stretch {stretch:g}, not at {side.stretch:g} as "
                f"{side.gge!r} does; the two pressures differ too much"
            )
    place = _places(table, rays)
    vacuum = table.stretch(place) * table.contact.background > _TABLE_TOL
    if vacuum.any():
        warn_accuracy(
            "left and right move apart so fast that a vacuum opens at j/t = 0, where the stretch "
            "is too large to resolve; the fields are NaN there, and .valid marks the other rays"
        )
        place[vacuum] = np.nan
    return DomainWall(
        sides[0].gge,
        sides[1].gge,
        rays,
        stretch=table.stretch(place),
        momentum=table.average(Function("x", [0, 1]))(place),
        energy=table.average(Function("x^2/2", [0, 0, 0.5]))(place),
        phi=table.contact.position(place),
        valid=~np.isnan(place),
        _table=table,
        _place=place,
    )
