"""A solved state: its densities, velocities, averages and dressing."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, checked_times, real_array, whole_number
from todaghd._base.ensemble import GGE
from todaghd._base.errors import warn_accuracy
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.functions import Function, FunctionLike
from todaghd._base.tables import html_table
from todaghd._theory.dressing.dressing import Curve
from todaghd._theory.tba.broadening import Broadening
from todaghd._theory.tba.collisions import Collisions
from todaghd._theory.tba.grid_solution import Dressed, Solution
from todaghd._theory.tba.modes import Modes, check_ray_count

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POWER = 2 * _core.MAX_DEGREE
_BLOCK = 2**16


def _evaluate(curve: Curve, x: ArrayLike) -> FloatArray:
    """Values in the shape of ``x``, in blocks that bound the memory."""
    points = real_array("x", x)
    flat, values = points.ravel(), np.empty(points.size)
    for start in range(0, flat.size, _BLOCK):
        values[start : start + _BLOCK] = curve(flat[start : start + _BLOCK])
    return values.reshape(points.shape)[()]


def _with_pole(dressed: Dressed, pole: float, solution: Solution, x: FloatArray) -> FloatArray:
    return dressed(x) + pole * solution.states_per_occupation(x)


def _monomial(power: object) -> Function:
    exponent = whole_number("power", power, 0, MAX_POWER)
    return Function(f"x^{exponent}", lambda x: x**exponent)


class TBAState:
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

    def __repr__(self) -> str:
        return f"<TBAState of {self.gge!r}: mu={self.mu:.6g}, stretch={self.stretch:.6g}>"

    def _repr_html_(self) -> str:
        values = {name: getattr(self, name) for name in ("mu", "stretch", "momentum", "energy")}
        values |= {"entropy": self.entropy, "current(1)": self.current(1)}
        values |= {"current(2)": self.current(2)}
        # Rounding noise, where symmetry gives zero, would only distract.
        speed = (2 * self.energy) ** 0.5
        sizes = {"momentum": speed, "current(2)": speed * values["current(1)"]}
        rows = [
            (name, f"{0 if abs(value) < self._tol * sizes.get(name, 0) else value:.8g}")
            for name, value in values.items()
        ]
        return html_table(f"TBAState of {self.gge!r}", (), rows)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw rho_J, with rho_Q as an inset, and return the axes.

        Examples
        --------
        >>> import todaghd as tg
        >>> ax = tg.solve_tba(tg.GGE.thermal(pressure=2)).plot()
        """
        from todaghd._plots.theory import plot_state

        return plot_state(self, ax)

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
        """``-log(Z) / N``, which equals `mu`."""
        return self.mu

    @property
    def entropy(self) -> float:
        """The entropy of a site, ``int V rho_Q + P nu - mu``, for the measure ``dr dp``."""
        return self._solution.entropy

    def charge(self, power: int) -> float:
        """``<tr L^power> / N = int x^power rho_Q``."""
        return self._solution.moment(_monomial(power), self._solution.states_per_occupation)

    def current(self, power: int) -> float:
        """The mean current of ``tr L^power``, ``int x^power rho_J``."""
        return self._solution.moment(_monomial(power), self._solution.velocity)

    def occupation(self, x: ArrayLike) -> FloatArray:
        """The occupation ``n``, whose integral is P."""
        return _evaluate(self._solution.occupation, x)

    def rho_q(self, x: ArrayLike) -> FloatArray:
        """Density of states, ``dn/dP = nu n [1]^dr``."""
        return _evaluate(self._solution.density_of_states, x)

    def rho_j(self, x: ArrayLike) -> FloatArray:
        """Current density of states, ``n [x - q1]^dr``."""
        s = self._solution
        return _evaluate(lambda x: s.occupation(x) * s.velocity(x), x)

    def lattice_velocity(self, x: ArrayLike) -> FloatArray:
        """``u = rho_J / rho_Q``, in sites per time."""
        return _evaluate(self._solution.lattice_velocity, x)

    def v_eff(self, x: ArrayLike) -> FloatArray:
        """The effective velocity in space, ``[x]^dr / [1]^dr = q1 + nu u``."""
        return self.momentum + self.stretch * self.lattice_velocity(x)

    def localisation_length(self, x: ArrayLike) -> FloatArray:
        """``2 / sigma``, with ``sigma = rho_Q / n``: the sites over which psi falls by e.

        Examples
        --------
        >>> import todaghd as tg
        >>> print(f"{tg.solve_tba(tg.GGE.thermal(pressure=100)).localisation_length(0):.0f}")
        398
        """
        return 2 / _evaluate(self._solution.states_per_occupation, x)

    def spreading(self, x: ArrayLike) -> FloatArray:
        """``s = int rho_Q(y) |u(x) - u(y)| Tc(x, y)^2 dy / sigma(x)^2``, in sites^2 per time.

        The variance of the centre of an eigenvector grows as ``s t``. Tc is the centred dressed
        kernel.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.solve_tba(tg.GGE.thermal(pressure=0.5)).spreading([0, 1.5]).round(4)
        array([0.2591, 0.1935])
        """
        return _evaluate(lambda x: self._collisions.spreading(x), x)

    def dress(self, f: FunctionLike, *, centred: bool = False) -> Callable[[ArrayLike], FloatArray]:
        """The function ``f^dr = (1 - T n)^-1 f = [f - <f>]^dr + <f> rho_Q / (nu n)``.

        Unless ``<f> = int f rho_Q`` vanishes, this has a pole at the critical pressure, where
        ``nu = 0``: there it raises ``ValueError``, and close by it warns of the digits lost.
        The function can be pickled, and so sent to a worker, if f and the potential can.

        Parameters
        ----------
        f
            Text, ascending coefficients, a number or a smooth callable.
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
        dressed = Dressed(solution, Function("f", f))
        solution.check_resolved(dressed, self._tol)
        pole = 0.0 if centred else self._pole(dressed)
        # Unlike a closure, this can be pickled.
        return partial(_evaluate, partial(_with_pole, dressed, pole, solution) if pole else dressed)

    def susceptibility(self, fields: Iterable[FunctionLike] = DEFAULT_FIELDS) -> FloatArray:
        """The static covariances ``C = sum_j <q_j; q'_0> = int rho_Q F F'``.

        For the stretch ``F = -rho_Q / n``; for the charge ``tr f(L)``, ``F = [f - <f>]^dr``.

        Parameters
        ----------
        fields
            Each is ``"stretch"``, ``"momentum"`` (f = x), ``"energy"`` (f = x^2/2), or any f as
            text, ascending coefficients or a smooth callable.

        References
        ----------
        Spohn, Ballistic space-time correlators of the classical Toda lattice, arXiv:1911.10825.

        Examples
        --------
        >>> import todaghd as tg
        >>> state = tg.solve_tba(tg.GGE.thermal(pressure=1))
        >>> state.susceptibility(["stretch", "energy"]).round(6)
        array([[ 1.644934, -1.      ],
               [-1.      ,  1.5     ]])
        """
        return Modes(self._solution, fields, self._tol).matrix(0)

    def current_field(self, fields: Iterable[FunctionLike] = DEFAULT_FIELDS) -> FloatArray:
        """The covariances of currents with fields, ``B = int rho_Q u F F'``.

        ``fields`` and F are as in `susceptibility`.
        """
        return Modes(self._solution, fields, self._tol).matrix(1)

    def drude_weight(self, fields: Iterable[FunctionLike] = DEFAULT_FIELDS) -> FloatArray:
        """The long-time covariances of currents, ``D = int rho_Q u^2 F F'``.

        Nothing is subtracted. ``fields`` and F are as in `susceptibility`.
        """
        return Modes(self._solution, fields, self._tol).matrix(2)

    def onsager(self, fields: Iterable[FunctionLike] = DEFAULT_FIELDS) -> FloatArray:
        """The Onsager matrix ``int rho_Q F A F'``, with A the diffusion operator.

        ``sum_j j^2 S(j, t)`` grows as ``t^2`` times the Drude weight plus t times this. ``fields``
        and F are as in `susceptibility`. The row of the stretch is zero.

        References
        ----------
        De Nardis, Bernard and Doyon, arXiv:1807.02414.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.solve_tba(tg.GGE.thermal(pressure=0.5)).onsager().diagonal().round(6)
        array([0.      , 0.191108, 0.144633])
        """
        amplitudes = Modes(self._solution, fields, self._tol).amplitudes
        return self._collisions.onsager(amplitudes)

    def correlator(
        self,
        rays: ArrayLike,
        fields: Iterable[FunctionLike] = DEFAULT_FIELDS,
        *,
        time: ArrayLike | None = None,
    ) -> FloatArray:
        """``t S(j, t) = int rho_Q F F' delta(j/t - u) dx``, where ``S = <q_j(t); q'_0(0)>``.

        This is the limit of long times. If u is not monotonic its branches are summed, and the
        result has an integrable singularity at each turning point: see `binned_correlator`.

        Parameters
        ----------
        rays
            Values of j/t, of any shape. The result has shape ``(*rays.shape, fields, fields)``.
        fields
            As in `susceptibility`.
        time
            Add the diffusion up to this time: ``sum_j exp(-i k j) S`` is then
            ``int rho_Q F exp(-i k u t - k^2 A t / 2) F'``. An ascending list gives a leading axis.

        Examples
        --------
        >>> import todaghd as tg
        >>> state = tg.solve_tba(tg.GGE.thermal(pressure=1))
        >>> state.correlator([-1, 0, 1, 2]).shape, state.correlator([0, 1], time=[20, 50]).shape
        ((4, 3, 3), (2, 2, 3, 3))
        """
        modes, points = Modes(self._solution, fields, self._tol), real_array("rays", rays)
        if time is None:
            return modes.correlator(points)
        return self._broadened(modes, "rays", points, points, time)

    def binned_correlator(
        self,
        edges: ArrayLike,
        fields: Iterable[FunctionLike] = DEFAULT_FIELDS,
        *,
        time: ArrayLike | None = None,
    ) -> FloatArray:
        """Exact averages of `correlator` over bins of j/t, shape ``(bins, fields, fields)``.

        Examples
        --------
        >>> import todaghd as tg
        >>> state = tg.solve_tba(tg.GGE.thermal(pressure=1))
        >>> (10 * state.binned_correlator([-10, 0, 10], ["momentum"], time=50)).round(6).ravel()
        array([0.5, 0.5])
        """
        modes, cuts = Modes(self._solution, fields, self._tol), real_array("edges", edges)
        if cuts.ndim != 1 or cuts.size < 2 or (cuts[1:] <= cuts[:-1]).any():
            raise ValueError("edges must be a flat, strictly ascending list of at least two rays")
        if time is None:
            return modes.binned(cuts)
        return self._broadened(modes, "edges", cuts[:-1], cuts[1:], time)

    @cached_property
    def _collisions(self) -> Collisions:
        return Collisions(self._solution)

    @cached_property
    def _broadening(self) -> Broadening:
        return Broadening(self._collisions)

    def _broadened(
        self, modes: Modes, name: str, low: FloatArray, high: FloatArray, time: ArrayLike
    ) -> FloatArray:
        times = np.asarray(checked_times(time, from_zero=False))
        check_ray_count(name, low.size, times.size * modes.count**2)
        curves = (self._broadening.at(t, modes) for t in times.ravel().tolist())
        averages = [curve.averages(low.ravel(), high.ravel()) for curve in curves]
        return np.reshape(averages, (*times.shape, *low.shape, modes.count, modes.count))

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
