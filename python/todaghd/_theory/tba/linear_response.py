"""What solved and inferred states both predict: correlations, diffusion and fluctuations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray, checked_times, real_array, real_number
from todaghd._base.ensemble import potential_of
from todaghd._base.errors import warn_accuracy
from todaghd._base.estimate import jackknife_error
from todaghd._base.field_names import DEFAULT_FIELDS, charge_function
from todaghd._base.functions import FunctionLike
from todaghd._labelled.labelled import Continuous
from todaghd._theory.dressing.dressing import Curve
from todaghd._theory.fluctuations.statistics import Current, self_weight
from todaghd._theory.fluctuations.tilted import MESH_TOL, Background
from todaghd._theory.tba.broadening import Broadening
from todaghd._theory.tba.collisions import Collisions
from todaghd._theory.tba.grid_solution import Solution
from todaghd._theory.tba.modes import Modes, charge_functions, check_ray_count
from todaghd._theory.tba.panel_mesh import resolving_edges

_BLOCK = 2**16
#: Signals must have crossed so many eigenvectors, which count as at least so many sites wide.
_CROSSINGS, _LEAST_WIDTH = 2.0, 1.2


def evaluate(curve: Curve, x: ArrayLike) -> FloatArray:
    """Values in the shape of ``x``, in blocks that bound the memory."""
    points = real_array("x", x)
    flat, values = points.ravel(), np.empty(points.size)
    for start in range(0, flat.size, _BLOCK):
        values[start : start + _BLOCK] = curve(flat[start : start + _BLOCK])
    return values.reshape(points.shape)[()]


class State(Continuous):
    """A subclass has a `Solution`, which is accurate to ``_tol``."""

    _solution: Solution
    _tol: float

    @property
    def _replicas(self) -> Sequence[State]:
        """If it rests on samples: the same state, with each part of them left out in turn."""
        return ()

    def localisation_length(self, x: ArrayLike) -> FloatArray:
        """The localisation length ``2 / sigma``, with ``sigma = rho_Q / n``.

        An eigenvector of L with the eigenvalue x falls by a factor e over this number of sites.

        Examples
        --------
        >>> import todaghd as tg
        >>> print(f"{tg.solve_tba(tg.GGE.thermal(pressure=100)).localisation_length(0):.0f}")
        398
        """
        return 2 / evaluate(self._solution.states_per_occupation, x)

    def spreading(self, x: ArrayLike) -> FloatArray:
        """The spreading rate ``s = int rho_Q(y) |u(x) - u(y)| Tc(x, y)^2 dy / sigma(x)^2``.

        The variance of the centre of an eigenvector with the eigenvalue x grows as ``s t``, in
        sites squared. Here u is the lattice velocity, ``sigma = rho_Q / n``, and Tc is the dressed
        kernel, centred so that it is finite at zero stretch.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.solve_tba(tg.GGE.thermal(pressure=0.5)).spreading([0, 1.5]).round(4)
        array([0.2591, 0.1935])
        """
        return evaluate(lambda x: self._collisions.spreading(x), x)

    def susceptibility(self, fields: Iterable[FunctionLike] = DEFAULT_FIELDS) -> FloatArray:
        """The static covariances ``C = sum_j <q_j; q'_0> = int rho_Q F F'``.

        F(x) is the amount of a field that the mode x carries. For the stretch it is
        ``-rho_Q / n``, and for the charge ``tr f(L)`` it is ``[f - <f>]^dr``.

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
        return self._covariances(fields, 0)

    def current_field(self, fields: Iterable[FunctionLike] = DEFAULT_FIELDS) -> FloatArray:
        """The covariances of currents with fields, ``B = int rho_Q u F F'``.

        ``fields`` and F are as in `susceptibility`.
        """
        return self._covariances(fields, 1)

    def drude_weight(self, fields: Iterable[FunctionLike] = DEFAULT_FIELDS) -> FloatArray:
        """The long-time covariances of currents, ``D = int rho_Q u^2 F F'``.

        This is the full Drude weight, from which no projection on conserved fields is subtracted.
        ``fields`` and F are as in `susceptibility`.
        """
        return self._covariances(fields, 2)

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
        amplitudes = self._modes(fields).amplitudes
        return self._collisions.onsager(amplitudes)

    def correlator(
        self,
        rays: ArrayLike,
        fields: Iterable[FunctionLike] = DEFAULT_FIELDS,
        *,
        time: ArrayLike | None = None,
    ) -> FloatArray:
        """The correlator ``S(j, t) = <q_j(t); q'_0(0)>``, multiplied by t, on rays j/t.

        Without ``time`` this is the limit of long times, ``int rho_Q F F' delta(j/t - u) dx``. If
        the lattice velocity u is not monotonic, its branches are summed. The result then has an
        integrable singularity at each turning point, which `binned_correlator` averages over.

        Parameters
        ----------
        rays
            Values of j/t, of any shape. The result has shape ``(*rays.shape, fields, fields)``.
        fields
            As in `susceptibility`.
        time
            Include the diffusion up to this time. Then ``sum_j exp(-i k j) S`` is
            ``int rho_Q F exp(-i k u t - k^2 A t / 2) F'``, with A the diffusion operator. An
            ascending list of times gives the result a leading axis.

        Examples
        --------
        >>> import todaghd as tg
        >>> state = tg.solve_tba(tg.GGE.thermal(pressure=1))
        >>> state.correlator([-1, 0, 1, 2]).shape, state.correlator([0, 1], time=[20, 50]).shape
        ((4, 3, 3), (2, 2, 3, 3))
        """
        modes, points = self._modes(fields), real_array("rays", rays)
        if time is None:
            return modes.correlator(points)
        warn_accuracy(*early_caveats(self, checked_times(time, from_zero=False)))
        return self._broadened(modes, "rays", points, points, time)

    def binned_correlator(
        self,
        edges: ArrayLike,
        fields: Iterable[FunctionLike] = DEFAULT_FIELDS,
        *,
        time: ArrayLike | None = None,
    ) -> FloatArray:
        """The exact averages of `correlator` over the bins of j/t between ``edges``.

        The result has the shape ``(bins, fields, fields)``.

        Examples
        --------
        >>> import todaghd as tg
        >>> state = tg.solve_tba(tg.GGE.thermal(pressure=1))
        >>> (10 * state.binned_correlator([-10, 0, 10], ["momentum"], time=50)).round(6).ravel()
        array([0.5, 0.5])
        """
        modes, cuts = self._modes(fields), real_array("edges", edges)
        if cuts.ndim != 1 or cuts.size < 2 or (cuts[1:] <= cuts[:-1]).any():
            raise ValueError("edges must be a flat, strictly ascending list of at least two rays")
        if time is None:
            return modes.binned(cuts)
        warn_accuracy(*early_caveats(self, checked_times(time, from_zero=False)))
        return self._broadened(modes, "edges", cuts[:-1], cuts[1:], time)

    def cumulants(self, field: FunctionLike, ray: float = 0.0) -> FloatArray:
        """The growth rates c_1 to c_4 of the cumulants of a time-integrated current.

        Let J be the amount of ``field`` that has crossed the line ``j = ray * t`` by the time t.
        Its cumulants grow as ``c_k t``. For example ``c_2 = int rho_Q |u - ray| F^2``, with
        ``field`` and F as in `susceptibility`. For the stretch on ray 0, J is minus the
        displacement of a tagged particle.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.solve_tba(tg.GGE.thermal(pressure=0.5)).cumulants("momentum").round(4)
        array([0.5   , 0.5441, 0.5671, 0.4699])
        """
        return current_of(self, field, ray).cumulants()

    def drude_self_weight(
        self, fields: Iterable[FunctionLike] = DEFAULT_FIELDS, ray: float = 0.0
    ) -> FloatArray:
        """The Drude self-weight ``int rho_Q |u - ray| F F'``.

        The covariances of the integrated currents J of `cumulants` grow at these rates.
        """
        return self_weight(self._background, charge_functions(fields), real_number("ray", ray))

    def generating_function(
        self, field: FunctionLike, tilts: ArrayLike, ray: float = 0.0
    ) -> FloatArray:
        """``G(tilt) = lim log <exp(tilt J)> / t``, whose derivatives at zero are the `cumulants`.

        J is the integrated current of `cumulants`. G is infinite where the average diverges. A tilt
        that is too large to solve for raises `ConvergenceError`.

        Examples
        --------
        >>> import todaghd as tg
        >>> state = tg.solve_tba(tg.GGE.thermal(pressure=0.5))
        >>> state.generating_function("energy", [0.3, 1.5]).round(4)
        array([0.0295,    inf])
        """
        return current_of(self, field, ray).generating_function(real_array("tilts", tilts))

    def rate_function(
        self, field: FunctionLike, currents: ArrayLike, ray: float = 0.0
    ) -> FloatArray:
        """The rate function ``I(z) = max(tilt z - G(tilt))``, with G the `generating_function`.

        The probability of ``J = z t`` falls as ``exp(-t I)``. Where G ends or has a corner, I is a
        straight line and only a lower bound on that rate; an `AccuracyWarning` then says so. An
        impossible current, such as a negative current of momentum on ray 0, raises
        `ConvergenceError`.
        """
        return current_of(self, field, ray).rate_function(real_array("currents", currents))

    @property
    def _known(self) -> tuple[float, float]:
        """The x between which the occupation is determined."""
        return -np.inf, np.inf

    @cached_property
    def _background(self) -> Background:
        s, (low, high) = self._solution, self._solution.grid.x[[0, -1]].tolist()
        edges = low + (high - low) * resolving_edges(s, low, high - low, MESH_TOL)
        return Background(s.log_density, edges, s.pressure, potential_of(s.gge), self._known)

    @cached_property
    def _collisions(self) -> Collisions:
        return Collisions(self._solution)

    @cached_property
    def _broadening(self) -> Broadening:
        return Broadening(self._collisions)

    def _broadened(
        self, modes: Modes, name: str, low: FloatArray, high: FloatArray, time: ArrayLike
    ) -> FloatArray:
        times = np.asarray(time, dtype=np.float64)
        check_ray_count(name, low.size, times.size * modes.count**2)
        curves = (self._broadening.at(t, modes) for t in times.ravel().tolist())
        averages = [curve.averages(low.ravel(), high.ravel()) for curve in curves]
        return np.reshape(averages, (*times.shape, *low.shape, modes.count, modes.count))

    def _modes(self, fields: Iterable[FunctionLike]) -> Modes:
        modes = Modes(self._solution, charge_functions(fields))
        for dressed in filter(None, modes.dressed):
            self._solution.check_resolved(dressed, self._tol)
        return modes

    def _covariances(self, fields: Iterable[FunctionLike], power: int) -> FloatArray:
        return self._modes(fields).matrix(power)


def solution_of(state: State) -> Solution:
    return state._solution


def current_of(state: State, field: FunctionLike, ray: float) -> Current:
    return Current(state._background, charge_function("field", field), real_number("ray", ray))


def error_of(state: State, predict: Callable[[Any], FloatArray]) -> FloatArray | None:
    """The standard error of what ``predict`` makes of a state; ``None`` if that is exact."""
    return jackknife_error([*map(predict, state._replicas)]) if state._replicas else None


def diffusive_bins(
    state: State, edges: FloatArray, fields: Sequence[str], time: float
) -> FloatArray:
    """As `State.binned_correlator`, for a caller that has warned of an early time."""
    return state._broadened(state._modes(fields), "edges", edges[:-1], edges[1:], time)


def early_caveats(state: State, time: ArrayLike) -> Iterator[str]:
    """Hydrodynamics describes what has crossed several eigenvectors, and several sites."""
    solution, times = state._solution, np.ravel(time)
    x, mean = solution.grid.x, solution.dressing.mean
    lengths = 2 / solution.states_per_occupation(x)
    speed = mean(solution.lattice_velocity(x) ** 2) ** 0.5
    start = _CROSSINGS * np.hypot(mean(lengths), _LEAST_WIDTH) / speed
    if (early := times[(times > 0) & (times < start)]).size:
        size = f", and eigenvectors span up to {lengths.max():,.0f}" * (
            mean(lengths) > _LEAST_WIDTH
        )
        yield (
            f"by time {early.max():g} signals have crossed only {speed * early.max():.3g} sites"
            f"{size}, too few for hydrodynamics; it holds from about time {start:.3g} on"
        )
