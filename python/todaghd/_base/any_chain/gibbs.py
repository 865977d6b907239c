"""Thermal states of any bond."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import todaghd  # For annotations alone: the module of Hamiltonian imports this one.
from todaghd._base.any_chain.gibbs_weights import BondWeights, Means, force_range, states_with
from todaghd._base.checks import FloatArray, positive_number, real_number
from todaghd._base.errors import ConvergenceError
from todaghd._base.profiles.profile import Profile

#: Beyond these the squares of a state's scales could overflow.
_HOTTEST, _COLDEST = 1e-30, 1e30


def require_thermal(h: todaghd.Hamiltonian) -> None:
    if h.onsite:
        raise ValueError(
            "a chain with an on-site potential has no thermal state of independent bonds, and "
            "conserves no momentum; leave out onsite, and add it only for evolving"
        )
    force_range(h.bond)


@dataclass(frozen=True, repr=False)
class GibbsState:
    """A thermal state of any chain, the paper's (2.7).

    The sites are independent, each with the weight
    ``exp(-beta (p - m v)^2 / 2m - beta U(r) - P r)``. `Hamiltonian.thermal` and
    `Hamiltonian.thermal_with` return such a state, and `sample` and `simulate_evolution` draw from
    it exactly.

    Attributes
    ----------
    hamiltonian, pressure, beta, velocity
        The chain, P, the inverse temperature and the mean velocity v. The mean force between
        neighbours is ``P / beta``.

    Examples
    --------
    >>> import todaghd as tg
    >>> gibbs = tg.Hamiltonian.fput(alpha=-1, beta=1).thermal(pressure=1)
    >>> print(f"{gibbs.stretch:.6f} {gibbs.energy:.6f} {gibbs.sound_speed:.6f}")
    -0.277097 0.961524 1.618476
    """

    hamiltonian: todaghd.Hamiltonian
    pressure: float
    beta: float
    velocity: float

    def __post_init__(self) -> None:
        require_thermal(self.hamiltonian)
        for name in ("pressure", "velocity"):
            object.__setattr__(self, name, real_number(name, getattr(self, name)))
        object.__setattr__(self, "beta", positive_number("beta", self.beta))
        if (
            not _HOTTEST <= self.beta <= _COLDEST
            or max(abs(self.pressure), abs(self.velocity)) > 1e30
        ):
            raise ValueError("beta, 1 / beta, pressure and velocity must be at most 1e30 in size")
        # Rounding in the exponent would pass for heat.
        size = abs(self.beta * self.hamiltonian.bond(self.stretch)) + abs(
            self.pressure * self.stretch
        )
        if not size < 1e12:
            raise ValueError(
                "this state is so cold that its heat is lost in the rounding of U; lower beta"
            )

    @cached_property
    def _means(self) -> Means:
        pressure, beta = np.array([[self.pressure], [self.beta]])
        with np.errstate(all="ignore"):
            return BondWeights(self.hamiltonian.bond, pressure, beta).means()

    @property
    def _mass(self) -> float:
        return float(self.hamiltonian.masses.mean())

    @property
    def stretch(self) -> float:
        """The mean of r."""
        return float(self._means.stretch[0])

    @property
    def momentum(self) -> float:
        """The mean of p."""
        return self._mass * self.velocity

    @property
    def energy(self) -> float:
        """The mean of ``p^2 / 2m + U(r)``."""
        return float(self._means.energy[0]) + self.momentum * self.velocity / 2

    @property
    def sound_speed(self) -> float:
        """The speed of sound, in sites per unit of time."""
        return float(self._means.speed[0] / np.sqrt(self._mass))

    def susceptibility(self) -> FloatArray:
        """The 3 x 3 covariance matrix of the stretch, the momentum and the energy, per site."""
        m, pp = self._means, self._mass / self.beta
        at_rest = np.array([[m.rr[0], 0, m.rh[0]], [0, pp, 0], [m.rh[0], 0, m.hh[0]]])
        change = np.array([[1, 0, 0], [0, 1, 0], [-self.pressure / self.beta, self.velocity, 1]])
        return np.asarray(change @ at_rest @ change.T)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.hamiltonian, self.pressure, self.beta, self.velocity)

    def __repr__(self) -> str:
        numbers = (
            f"pressure {self.pressure:.6g}, beta {self.beta:.6g}, velocity {self.velocity:.6g}"
        )
        return f"<GibbsState: {self.hamiltonian}; {numbers}>"


def gibbs_with(
    h: todaghd.Hamiltonian, stretch: float, energy: float, momentum: float
) -> GibbsState:
    require_thermal(h)
    nu = np.array([real_number("stretch", stretch)])
    velocity = real_number("momentum", momentum) / float(h.masses.mean())
    at_rest = np.array([real_number("energy", energy) - momentum * velocity / 2])
    try:
        with np.errstate(all="ignore"):
            guess = 1 / np.clip(np.abs(at_rest - h.bond(nu)), 1e-6 * np.abs(at_rest) + 1e-30, 1e30)
            pressure, beta, _ = states_with(h.bond, nu, at_rest, guess)
    except (ConvergenceError, ValueError):
        raise ValueError(
            f"U = {h.bond} has no thermal state with the stretch {stretch:g} and the energy "
            f"{at_rest[0]:g} at rest; the energy must exceed that of the chain at zero temperature"
        ) from None
    return GibbsState(h, float(pressure[0]), float(beta[0]), velocity)


def local_parameters(profile: Profile, j: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """P, beta and the velocity of a thermal profile at the places ``j``."""
    if profile.degree != 2:
        raise ValueError(
            f"profile has a potential of degree {profile.degree}, but the only stationary states "
            "of a chain that is not integrable are thermal; use Profile.thermal"
        )
    _, linear, quadratic = np.moveaxis(profile.coefficients(j), -1, 0)
    return profile.pressure(j), 2 * quadratic, profile.origin - linear / (2 * quadratic)
