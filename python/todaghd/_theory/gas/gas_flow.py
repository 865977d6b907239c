"""The evolution of a thermal profile by the Euler equations of a chain that is not integrable."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.any_chain.gibbs import local_parameters, require_thermal
from todaghd._base.any_chain.gibbs_weights import BondWeights
from todaghd._base.any_chain.hamiltonian import Hamiltonian, checked_hamiltonian
from todaghd._base.checks import FloatArray, checked_times, positive_number
from todaghd._base.errors import warn_accuracy
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.profiles.profile import Profile, checked_profile, harmonic_strengths
from todaghd._base.quantities import Axis, Quantities, Quantity, listed_times, time_index
from todaghd._labelled.labelled import Labelled
from todaghd._theory.gas.equation_of_state import EquationOfState
from todaghd._theory.gas.scheme import Gas
from todaghd._theory.hydro.euler import MAX_TOL, places_and_edges

MIN_TOL = 1e-9
_GRIDS = 128, 256, 512, 1024, 2048, 4096
#: Past a shock the error only halves with each grid, so these are not worth their time.
_FINEST_FOR_SHOCKS = 1024
#: Cells times steps, for one grid: a few minutes.
_MOST_WORK = 2e7
#: A harmonic of the profile that is stronger than this needs so many cells.
_STRONG, _CELLS_PER_WAVE = 1e-3, 8


@dataclass(frozen=True, eq=False, repr=False)
class GasFlow(Labelled):
    """The fields of an evolved thermal profile, as `gas_dynamics` returns them.

    Attributes
    ----------
    profile, hamiltonian, time, tol
        The arguments of `gas_dynamics`.
    places, edges
        The positions of the results, and the edges of the bins, both in sites. With bins, the
        places are their centres. Without bins, ``edges`` is ``None``.
    stretch, momentum, energy
        The fields, in the shape ``(*time.shape, *places.shape)``. With bins, they are bin averages.
    shock_time
        The time at which the first shock forms, to about 1%; infinite if none has formed by the
        last time.
    error
        The estimated error at each time: the mean difference between the solutions on the two
        finest grids, relative to the range of the field, for the worst field.
    """

    profile: Profile
    hamiltonian: Hamiltonian
    time: float | FloatArray
    tol: float
    places: FloatArray
    edges: FloatArray | None
    stretch: FloatArray
    momentum: FloatArray
    energy: FloatArray
    shock_time: float
    error: float | FloatArray

    @property
    def centres(self) -> FloatArray:
        """The same as `places`."""
        return self.places

    @property
    def caveats(self) -> tuple[str, ...]:
        """The reasons why the error may exceed ``tol`` even before a shock forms, if any."""
        smooth = np.extract(np.ravel(self.time) < self.shock_time, self.error)
        if (worst := smooth.max(initial=0)) <= self.tol:
            return ()
        return (
            f"the flow is too steep or too long for the finest grid, so its error may reach "
            f"{worst:.0e}; raise tol, or ask for an earlier time",
        )

    def at(self, time: float) -> GasFlow:
        """The flow at just one of its times. Its arrays have no axis of times."""
        k = time_index(self.time, time)
        if np.ndim(self.time) == 0:
            return self
        return replace(self, **{n: getattr(self, n)[k] for n in (*DEFAULT_FIELDS, "time", "error")})

    def _description(self) -> str:
        shock = f", first shock at t = {self.shock_time:.3g}" * (self.shock_time < math.inf)
        where = f"{self.hamiltonian}; {self.profile.sites:,} sites"
        return f"{where}, time {listed_times(self.time)}{shock}"

    def _labels(self) -> dict[str, object]:
        return {n: getattr(self, n) for n in ("profile", "hamiltonian", "tol", "shock_time")}

    def _quantities(self) -> Quantities:
        axes = Axis("time", self.time), Axis("site", self.places.ravel(), self.edges)
        shape = (*np.shape(self.time), self.places.size)
        return {n: Quantity(np.reshape(getattr(self, n), shape), axes=axes) for n in DEFAULT_FIELDS}


def _boosted(fields: FloatArray, velocity: float, mass: float) -> FloatArray:
    stretch, momentum, energy = fields
    gained = mass * velocity
    return np.array([stretch, momentum + gained, energy + velocity * (momentum + gained / 2)])


def _read(
    fields: FloatArray, places: FloatArray, edges: FloatArray | None, smooth: bool
) -> FloatArray:
    """On a ring of length one. A spline would ring beside a shock, so there they are lines."""
    from scipy.interpolate import make_interp_spline

    closed = np.c_[fields, fields[:, :1]].T
    knots = np.linspace(0, 1, len(closed))
    curve = make_interp_spline(knots, closed, *((5, None, "periodic") if smooth else (1,)))
    if edges is None:
        return np.asarray(curve(places.ravel() % 1).T)
    turns, within = np.divmod(edges, 1)
    below = curve.antiderivative()(within) + np.outer(turns, fields.mean(axis=1))
    return np.asarray(np.diff(below.T) / np.diff(edges))


def _solutions(
    profile: Profile, h: Hamiltonian, times: FloatArray, tol: float
) -> Iterator[tuple[list[FloatArray], float, float]]:
    """On finer and finer grids: the fields at the ``times``, the shock's, and the table's error."""
    waves = int(np.flatnonzero(harmonic_strengths(profile) > _STRONG).max(initial=1))
    grids = [cells for cells in _GRIDS if cells >= _CELLS_PER_WAVE * waves]
    if len(grids) < 2:
        raise ValueError(
            f"profile has {waves} waves on its ring, too many to resolve; give a shorter ring that "
            "holds a single period"
        )
    mass, state = float(h.masses.mean()), None
    for cells in grids:
        pressure, beta, velocity = local_parameters(
            profile, profile.sites * np.arange(cells) / cells
        )
        means, drift = BondWeights(h.bond, pressure, beta).means(), float(velocity.mean())
        state = state or EquationOfState(h.bond, 0.5 / beta.max(), tol)
        # The scheme is not Galilean invariant, so it runs in the frame of the mean velocity.
        v = velocity - drift
        gas = Gas(np.array([means.stretch, mass * v, means.energy + mass * v * v / 2]), mass, state)
        turns, needed = gas.fastest * times[-1], max(cells, grids[1])
        if turns * needed**2 > _MOST_WORK:
            if cells > grids[1]:
                return
            raise ValueError(
                f"in this time sound goes {turns:.3g} times round the ring, but at most "
                f"{_MOST_WORK / needed**2:.0f} turns can be followed; shorten the time"
            )
        frames = []
        for time in times:
            gas.advance_to(time)
            frames.append(_boosted(gas.fields, drift, mass))
        yield frames, gas.shock_time, state.error


def gas_dynamics(
    profile: Profile,
    time: ArrayLike,
    hamiltonian: Hamiltonian,
    at: ArrayLike | None = None,
    *,
    bins: ArrayLike | None = None,
    tol: float = 1e-7,
) -> GasFlow:
    """Solve the Euler equations of a chain that is not integrable, from a thermal profile.

    The equations are ``d_t (stretch, momentum, energy) + d_j (-v, f, v f) = 0``. Here v is the
    local velocity, and ``f = P / beta`` is the mean force in the thermal state with the local
    stretch and energy. They describe the limit of long rings at fixed j / N and t / N, if the chain
    conserves nothing else.

    Parameters
    ----------
    profile
        The state at time zero, from `Profile.thermal`. At each place its pressure, beta and
        velocity have the meaning that they have in `Hamiltonian.thermal`.
    time
        A time, which may be zero, or an ascending list of up to 64 times.
    hamiltonian
        The chain, which must have thermal states.
    at, bins
        The places, or the bins of sites, at which to return the fields, as for `euler`.
    tol
        The error allowed while the flow is smooth, from 1e-9 to 1e-2. Once a shock has formed, the
        grid is refined to about 1024 cells and the shock is spread over a few of them. The
        ``error`` of the result then shows the accuracy that was reached.

    References
    ----------
    Cao, Bulchandani and Spohn, arXiv:1905.04548, equation (2.11).

    Examples
    --------
    >>> import todaghd as tg
    >>> profile = tg.Profile.thermal(sites=1000, pressure=[1, 2])
    >>> flow = tg.gas_dynamics(profile, [0, 100], tg.Hamiltonian.fput(-1, 1), bins=8)
    >>> flow.energy.shape, flow.shock_time
    ((2, 8), inf)
    """
    sites, time = checked_profile(profile).sites, checked_times(time, from_zero=True)
    require_thermal(checked_hamiltonian(hamiltonian))
    if not MIN_TOL <= (tol := positive_number("tol", tol)) <= MAX_TOL:
        raise ValueError(f"tol must be between {MIN_TOL:g} and {MAX_TOL:g}, got {tol:g}")
    places, edges = places_and_edges(at, bins, sites, tol)
    times, coarse, errors = np.ravel(time) / sites, None, np.full(np.size(time), np.inf)
    for frames, shock, table_error in _solutions(profile, hamiltonian, times, tol):
        fine = np.array(frames)
        if coarse is not None:
            # A field that hardly varies is judged by its size.
            sizes = np.ptp(fine, axis=(0, 2)) + 1e-4 * np.abs(fine).max()
            gaps = np.abs(fine[..., ::2] - coarse).mean(axis=2) / sizes
            errors = np.maximum(gaps.max(axis=1), table_error)
        coarse, smooth = fine, times < shock
        is_fine = smooth.all() or fine.shape[-1] >= _FINEST_FOR_SHOCKS
        if is_fine and (errors[smooth] <= max(tol, table_error)).all() and errors.max() < np.inf:
            break
    scaled = None if edges is None else edges / sites
    read = [_read(f, places / sites, scaled, s) for f, s in zip(fine, smooth, strict=True)]
    stretch, momentum, energy = np.swapaxes(read, 0, 1).reshape(3, *np.shape(time), *places.shape)
    flow = GasFlow(
        *(profile, hamiltonian, time, tol, places, edges, stretch, momentum, energy),
        shock_time=math.inf if smooth.all() else float(shock * sites),
        error=errors if np.ndim(time) else float(errors[0]),
    )
    warn_accuracy(*flow.caveats)
    return flow
