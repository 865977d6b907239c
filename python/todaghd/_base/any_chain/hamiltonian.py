"""The Hamiltonian of any chain."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.any_chain.gibbs import GibbsState, gibbs_with
from todaghd._base.any_chain.modes import harmonic_energies
from todaghd._base.any_chain.nearest_toda import mean_stretch, toda_scales
from todaghd._base.any_chain.potential import Potential, parse_potential
from todaghd._base.checks import FloatArray, real_array, real_number

#: Within these, a mass and its inverse can be multiplied by anything in range.
_LIGHTEST, _HEAVIEST = 1e-100, 1e100


def _checked_masses(masses: ArrayLike) -> FloatArray:
    if (len(masses) if isinstance(masses, range) else getattr(masses, "size", 0)) > _core.MAX_SITES:
        raise ValueError(f"masses must hold at most {_core.MAX_SITES:,} numbers")
    array = np.atleast_1d(real_array("masses", masses))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"masses must be a number or a flat list, got shape {array.shape}")
    if (bad := array[(array < _LIGHTEST) | (array > _HEAVIEST)]).size:
        raise ValueError(f"masses must be positive, from 1e-100 to 1e100; got {bad[0]:g}")
    # An array on top of bytes cannot be made writeable again.
    return np.frombuffer((array if np.ptp(array) else array[:1]).tobytes())


def _checked_chains(chains: Any) -> Any:
    """`Chains` belong to a layer above, and are known here by their members."""
    chains = getattr(chains, "chains", chains)  # Those of an Evolution.
    if not all(hasattr(chains, name) for name in ("r", "p", "ends", "groups")):
        raise TypeError(
            f"chains must be Chains, not {type(chains).__name__}; use Chains.from_stretches(r, p)"
        )
    if chains.p.size == 0 or not np.isfinite(chains.r).all():
        raise ValueError("chains must not be empty, nor have a bond that is infinitely long")
    return chains


class Hamiltonian:
    """Any chain, ``H = sum_j p_j^2 / 2 m_j + U(r_j) + W(q_j)`` with ``r_j = q_{j+1} - q_j``.

    Pass it to `evolve`, `simulate_evolution`, `simulate_profile` or `gas_dynamics`. Hamiltonians
    are immutable, and two are equal if their potentials and masses are.

    Parameters
    ----------
    bond
        The potential U between neighbours, as a sum of powers and exponentials of r, such as
        ``"(1 - exp(-r))^2"``. The text is parsed, and never run as code.
    onsite
        The on-site potential W, written in the same way in q, such as ``"0.01 q^2"``.
    masses
        One mass, a mass for each particle, or a shorter list that repeats along the chain.

    Examples
    --------
    >>> import todaghd as tg
    >>> h = tg.Hamiltonian("(1 - exp(-r))^2", masses=[1, 2])
    >>> h
    <Hamiltonian: U = exp(-2 r) - 2 exp(-r) + 1, masses 1 to 2>
    >>> float(h.energy(tg.Chains.from_stretches([0], [1, 2], ends="open")))
    0.75
    """

    __slots__ = ("_bond", "_masses", "_onsite")

    def __init__(self, bond: str, onsite: str | None = None, masses: ArrayLike = 1.0) -> None:
        self._bond = parse_potential("bond", bond, "r")
        self._onsite = parse_potential("onsite", "0" if onsite is None else onsite, "q")
        self._masses = _checked_masses(masses)

    @classmethod
    def fput(cls, alpha: float = 0.0, beta: float = 0.0) -> Self:
        """The Fermi-Pasta-Ulam-Tsingou chain, ``U = r^2/2 + alpha r^3/3 + beta r^4/4``.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Hamiltonian.fput(alpha=0.75) == tg.Hamiltonian("r^2/2 + r^3/4")
        True
        """
        cubic, quartic = real_number("alpha", alpha) / 3, real_number("beta", beta) / 4
        return cls(f"r^2/2 + {cubic!r} r^3 + {quartic!r} r^4")

    @property
    def bond(self) -> Potential:
        """The bond potential U, to be called as ``h.bond(r)`` or ``h.bond(r, derivative=1)``."""
        return self._bond

    @property
    def onsite(self) -> Potential:
        """The on-site potential W, to be called in the same way as `bond`."""
        return self._onsite

    @property
    def masses(self) -> FloatArray:
        """The masses, as an array. It has a single entry if all are equal."""
        return self._masses

    def energy(self, chains: Any) -> FloatArray:
        """The energy per particle, ``H / N``, of each of the given `Chains`."""
        chains = _checked_chains(chains)
        p = chains.p
        with np.errstate(over="ignore", invalid="ignore"):
            sites = p * p / (2 * masses_of(self, p.shape[-1])) + self._onsite(chains.q)
            energy = (sites.sum(axis=-1) + self._bond(chains.r).sum(axis=-1)) / p.shape[-1]
        if not np.isfinite(energy).all():
            raise ValueError("the energy of the chains overflows; rescale r and q")
        return np.asarray(energy)[()]

    def mode_energies(self, chains: Any) -> FloatArray:
        """The harmonic energy in each normal mode k = 1, 2, ... of the given `Chains`.

        The last axis of the result counts the modes. A chain with fixed ends has N sine modes, and
        one with open ends has N - 1 cosine modes. A ring has N - 1 travelling waves: wave k runs to
        the left, and wave N - k is its mirror image. With unequal masses the modes are standing
        waves, in order of frequency. The motion of the chain as a whole is not counted as a mode.

        Examples
        --------
        >>> import numpy as np, todaghd as tg
        >>> q = np.sin(np.arange(1, 32) * np.pi / 32)
        >>> wave = tg.Chains.from_positions(q, 0 * q, "fixed")
        >>> tg.Hamiltonian.fput(alpha=0.25).mode_energies(wave)[:2].round(6)
        array([0.077044, 0.      ])
        """
        chains = _checked_chains(chains)
        masses = masses_of(self, chains.p.shape[-1])
        pinning = float(self._onsite(0.0, 2))
        return harmonic_energies(self._bond, pinning, masses, chains.r, chains.p, chains.ends)

    def spectral_entropy(self, chains: Any) -> FloatArray:
        """The entropy ``-sum_k w_k log w_k``, where w_k is mode k's share of the `mode_energies`.

        It is zero if one mode holds all the energy, and reaches the logarithm of the number of
        modes at equipartition.
        """
        from scipy.special import entr

        energies = self.mode_energies(chains)
        totals = energies.sum(axis=-1, keepdims=True)
        return np.asarray(entr(energies / np.where(totals > 0, totals, 1)).sum(axis=-1))[()]

    def to_toda(self, chains: Any, stretch: float | None = None) -> Any:
        """Rewrite the given `Chains` in the variables of the Toda chain nearest to this one.

        That Toda chain matches U'' and U''' at a stretch r0. With ``k = U''(r0)`` and
        ``b = -U'''(r0) / k``, the new stretch is ``b (r - r0) - log(k / m)`` and the new momentum
        is ``b p / m``. The unit of time does not change. If U has exactly one exponential term, and
        that term is positive, it is used in place of U, and the result does not depend on r0.

        Parameters
        ----------
        stretch
            The stretch r0. By default it is the mean stretch of all the chains.

        Examples
        --------
        >>> import todaghd as tg
        >>> chain = tg.Chains.from_stretches([1, -1], [2, -2])
        >>> tg.Hamiltonian.fput(alpha=0.25).to_toda(chain).r
        array([-0.5,  0.5])
        """
        chains = _checked_chains(chains)
        mean, doubt = mean_stretch(chains.r)
        if stretch is not None:
            mean, doubt = real_number("stretch", stretch), 0.0
        b, shift, scale = toda_scales(self._bond, self._masses, mean, doubt)
        mapped = chains.from_stretches(b * chains.r + shift, scale * chains.p, chains.ends)
        return replace(mapped, groups=chains.groups)

    def thermal(self, pressure: float, beta: float = 1.0, velocity: float = 0.0) -> GibbsState:
        """The thermal state with this pressure P, inverse temperature and mean velocity v.

        Each site has the weight ``exp(-beta (p - m v)^2 / 2m - beta U(r) - P r)``. P may be zero or
        negative if U confines a bond on both sides.
        """
        return GibbsState(self, pressure, beta, velocity)

    def thermal_with(self, stretch: float, energy: float, momentum: float = 0.0) -> GibbsState:
        """The unique thermal state with the given mean stretch, energy and momentum per site.

        Examples
        --------
        >>> import todaghd as tg
        >>> round(tg.Hamiltonian("r^2/2").thermal_with(stretch=0, energy=0.25).beta, 9)
        4.0
        """
        return gibbs_with(self, stretch, energy, momentum)

    def _key(self) -> tuple[Any, ...]:
        return self._bond, self._onsite, self._masses.tobytes()

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Hamiltonian) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(hamiltonian_record(self).values())

    def __str__(self) -> str:
        low, high = self._masses.min(), self._masses.max()
        masses = f"masses {low:g} to {high:g}" if low < high else f"mass {low:g}" * bool(low != 1)
        parts = f"U = {self._bond}", f"W = {self._onsite}" * bool(self._onsite), masses
        return ", ".join(filter(None, parts))

    def __repr__(self) -> str:
        return f"<Hamiltonian: {self}>"


TODA = Hamiltonian("exp(-r)")


def checked_hamiltonian(hamiltonian: object) -> Hamiltonian:
    if not isinstance(hamiltonian, Hamiltonian):
        raise TypeError(
            "hamiltonian must be a Hamiltonian, such as Hamiltonian('r^2/2 + r^4/4'), not "
            f"{type(hamiltonian).__name__}"
        )
    return hamiltonian


def is_perturbed_toda(h: Hamiltonian) -> bool:
    """Whether its own r and p are those of its nearest Toda chain."""
    return h.bond.exponentials == TODA.bond.exponentials and bool((h.masses == 1).all())


def masses_of(h: Hamiltonian, sites: int) -> FloatArray:
    """One for each particle."""
    if sites % h.masses.size:
        raise ValueError(
            f"hamiltonian has {h.masses.size:,} masses, which do not fit {sites:,} particles; give "
            "one mass, one for each particle, or a list that repeats a whole number of times"
        )
    return np.tile(h.masses, sites // h.masses.size)


def hamiltonian_record(h: Hamiltonian) -> dict[str, Any]:
    return {"bond": h.bond.text(), "onsite": h.onsite.text(), "masses": h.masses.copy()}


def hamiltonian_from(record: Mapping[str, Any]) -> Hamiltonian:
    return Hamiltonian(record["bond"], record["onsite"], record["masses"])
