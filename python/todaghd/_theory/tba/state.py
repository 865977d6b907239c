"""A solved state: its densities, velocities, averages and dressing."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, whole_number
from todaghd._base.ensemble import GGE
from todaghd._base.errors import warn_accuracy
from todaghd._base.functions import Function, FunctionLike
from todaghd._base.naming import ensemble_name
from todaghd._base.quantities import Axis, Quantities, Quantity, even_points
from todaghd._plots.densities import Densities, Layer
from todaghd._plots.picture import Picture, ensemble_title, visible_range
from todaghd._theory.tba.grid_solution import Dressed, Solution
from todaghd._theory.tba.linear_response import State, evaluate

MAX_POWER = 2 * _core.MAX_DEGREE
#: Enough for the sharp edges of the spectrum at high pressure.
_CURVE_POINTS = 2000
DEFAULT_POINTS = 401
_FUNCTIONS = "occupation", "rho_q", "rho_j", "v_eff", "lattice_velocity"


def _with_pole(dressed: Dressed, pole: float, solution: Solution, x: FloatArray) -> FloatArray:
    return dressed(x) + pole * solution.states_per_occupation(x)


def _monomial(power: object) -> Function:
    exponent = whole_number("power", power, 0, MAX_POWER)
    return Function(f"x^{exponent}", lambda x: x**exponent)


class TBAState(State):
    """The solution ``n`` of ``V - T n + log n = mu``, and what it predicts.

    `solve_tba` makes it. Here ``(T f)(x) = 2 int log|x-y| f(y) dy`` and
    ``f^dr = (1 - T n)^-1 f``. Functions of ``x`` take a number or an array of any shape, anywhere
    on the real line, and are smooth through the critical pressure.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, sections 4 and 6.

    Examples
    --------
    >>> import todaghd as tg
    >>> state = tg.solve_tba(tg.GGE("x^4/4", pressure=1))
    >>> state.rho_j([-1.0, 0.5]).round(6)
    array([-0.102079,  0.044005])
    """

    def __init__(self, solution: Solution, tol: float) -> None:
        self._solution = solution
        self._tol = max(tol, solution.rounding)

    def _description(self) -> str:
        return f"{ensemble_name(self.gge)}; mu = {self.mu:.6g}, stretch = {self.stretch:.6g}"

    def _labels(self) -> dict[str, object]:
        return {"gge": self.gge, "tol": self._tol}

    def _quantities(self, x: FloatArray | None = None) -> Quantities:
        x = even_points(self._solution.grid.x, DEFAULT_POINTS) if x is None else x
        return {name: Quantity(getattr(self, name)(x), axes=(Axis("x", x),)) for name in _FUNCTIONS}

    def _summary(self) -> Quantities:
        values = {n: getattr(self, n) for n in ("mu", "stretch", "momentum", "energy", "entropy")}
        values |= {f"current({power})": self.current(power) for power in (1, 2)}
        # Rounding noise, where symmetry gives zero, would only distract.
        speed = (2 * self.energy) ** 0.5
        sizes = {"momentum": speed, "current(2)": speed * values["current(1)"]}
        return {
            name: Quantity(0.0 if abs(value) < self._tol * sizes.get(name, 0) else value)
            for name, value in values.items()
        }

    def _picture(self) -> Picture:
        return Densities(ensemble_title(self.gge), (), [Layer(visible_curves(self), "line")])

    @property
    def gge(self) -> GGE:
        """The ensemble."""
        return self._solution.gge

    @property
    def mu(self) -> float:
        """The chemical potential."""
        return self._solution.mu

    @property
    def stretch(self) -> float:
        """The mean stretch, ``nu = <r> = dmu/dP``."""
        return self._solution.stretch

    @property
    def momentum(self) -> float:
        """The mean momentum, ``q1 = int x rho_Q``."""
        return self._solution.velocity.mean

    @property
    def energy(self) -> float:
        """The mean energy, ``<p^2/2 + exp(-r)> = int x^2 rho_Q / 2``."""
        return self.charge(2) / 2

    @property
    def free_energy(self) -> float:
        """The free energy of a site, ``-log(Z) / N``, which equals `mu`."""
        return self.mu

    @property
    def entropy(self) -> float:
        """The entropy of a site, ``int V rho_Q + P nu - mu``, for the measure ``dr dp``."""
        return self._solution.entropy

    def charge(self, power: int) -> float:
        """The mean charge of a site, ``<tr L^power> / N = int x^power rho_Q``."""
        return self._solution.moment(_monomial(power), self._solution.states_per_occupation)

    def current(self, power: int) -> float:
        """The mean current of ``tr L^power``, ``int x^power rho_J``."""
        return self._solution.moment(_monomial(power), self._solution.velocity)

    def occupation(self, x: ArrayLike) -> FloatArray:
        """The occupation ``n``, whose integral is P."""
        return evaluate(self._solution.occupation, x)

    def rho_q(self, x: ArrayLike) -> FloatArray:
        """The density of states, ``dn/dP = nu n [1]^dr``."""
        return evaluate(self._solution.density_of_states, x)

    def rho_j(self, x: ArrayLike) -> FloatArray:
        """The current density of states, ``n [x - q1]^dr``."""
        s = self._solution
        return evaluate(lambda x: s.occupation(x) * s.velocity(x), x)

    def lattice_velocity(self, x: ArrayLike) -> FloatArray:
        """The velocity of a quasiparticle along the lattice, ``u = rho_J / rho_Q``.

        It is measured in sites per unit of time.
        """
        return evaluate(self._solution.lattice_velocity, x)

    def v_eff(self, x: ArrayLike) -> FloatArray:
        """The effective velocity in space, ``[x]^dr / [1]^dr = q1 + nu u``."""
        return self.momentum + self.stretch * self.lattice_velocity(x)

    def dress(self, f: FunctionLike, *, centred: bool = False) -> Callable[[ArrayLike], FloatArray]:
        """The function ``f^dr = (1 - T n)^-1 f = [f - <f>]^dr + <f> rho_Q / (nu n)``.

        Unless ``<f> = int f rho_Q`` vanishes, this has a pole at the critical pressure, where
        ``nu = 0``: there this method raises ``ValueError``, and close by it warns that digits are
        lost. The function that it returns can be pickled, and so sent to a worker, if f and the
        potential can.

        Parameters
        ----------
        f
            The function to dress, as text, ascending coefficients, a number or a smooth callable.
        centred
            Return ``[f - <f>]^dr``, which is finite at every pressure.

        Examples
        --------
        >>> import todaghd as tg
        >>> state = tg.solve_tba(tg.GGE.thermal(pressure=2))
        >>> print(f"{state.dress('x')(1) / state.dress(1)(1):.6f} {state.v_eff(1):.6f}")
        -0.192828 -0.192828
        """
        solution = self._solution
        dressed = Dressed(solution.grid, solution.dressing, Function("f", f))
        solution.check_resolved(dressed, self._tol)
        pole = 0.0 if centred else self._pole(dressed)
        # Unlike a closure, this can be pickled.
        return partial(evaluate, partial(_with_pole, dressed, pole, solution) if pole else dressed)

    def _pole(self, dressed: Dressed) -> float:
        """``<f> / nu``."""
        if abs(self.stretch) >= 1e-4:
            return dressed.mean / self.stretch
        if abs(dressed.mean) <= self._tol * dressed.magnitude:
            return 0.0
        advice = "dress(f, centred=True) gives [f - <f>]^dr, which is finite at every pressure"
        if abs(self.stretch) <= min(10 * self._tol, 1e-6):
            raise ValueError(
                f"f has the mean {dressed.mean:g}, so its dressing diverges at the critical "
                f"pressure; {advice}"
            )
        warn_accuracy(
            f"so near the critical pressure the dressing of f grows as 1 / stretch, and its "
            f"relative error may reach {self._tol / abs(self.stretch):.0e}; {advice}"
        )
        return dressed.mean / self.stretch


def visible_curves(state: TBAState) -> Quantities:
    """Its functions, where rho_Q can be seen."""
    solution = state._solution
    ends = visible_range(solution.grid.x, solution.rho_q[None])
    return state._quantities(np.linspace(*ends, _CURVE_POINTS))
