"""Chains of particles, in whichever variables and with whichever ends people write them."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from todaghd._base.checks import FloatArray, real_array, real_number
from todaghd._base.ensemble import GGE
from todaghd._base.errors import warn_accuracy
from todaghd._runs.diagnostics import Diagnostics
from todaghd._simulation.end_bonds import stray_end_bond
from todaghd._simulation.ends import (
    bonds_and_sites,
    checked_ends,
    closed_ring,
    positions_from,
    site_array,
)
from todaghd._simulation.named_axes import paired_by_name

#: Below this stretch, ``a = exp(-r/2)`` overflows.
_LOWEST_STRETCH = -1400


@dataclass(frozen=True, eq=False, repr=False)
class Chains:
    """One chain or many: the last axis counts the sites or the bonds, and any others the chains.

    Make them with `from_positions`, `from_stretches`, `from_flaschka` or `sample`. `measure`,
    `evolve`, `lax_spectrum` and `lax_moments` take them, and ``chains[i]`` picks some out.

    Attributes
    ----------
    a, r
        The bonds: ``r_j = q_{j+1} - q_j`` and ``a = exp(-r/2)``, up to a sign that `from_flaschka`
        keeps. N particles have N bonds on a ring, N - 1 with open ends and N + 1 with fixed ones.
    b
        The momenta, also called `p`.
    ends
        ``"ring"``, ``"open"`` or ``"fixed"``.
    groups
        A label for each chain: those with different labels are independent.
    gge, seeds, diagnostics
        Where sampled chains came from, and how well MCMC mixed if it was used.

    Examples
    --------
    >>> import todaghd as tg
    >>> chains = tg.Chains.from_positions([[0, 1, 3], [0, 2, 3]], [[1, 0, -1]] * 2, ends="open")
    >>> chains[1].r
    array([2., 1.])
    """

    gge: GGE | None
    a: FloatArray
    b: FloatArray
    r: FloatArray
    groups: NDArray[np.int64]
    diagnostics: Diagnostics | None
    _: KW_ONLY
    ends: str = "ring"
    seeds: tuple[int, ...] = ()
    # Only if they say more than the stretches do.
    _positions: FloatArray | None = None

    @classmethod
    def from_positions(
        cls,
        q: ArrayLike,
        p: ArrayLike,
        ends: str = "ring",
        *,
        length: float | None = None,
        walls: ArrayLike | None = None,
    ) -> "Chains":
        """Particles at ``q`` with momenta ``p``.

        Parameters
        ----------
        q, p
            Of shape (sites,) or (samples, sites).
        ends
            ``"ring"``, ``"open"``, or ``"fixed"`` for a wall beyond each end.
        length
            Of a ring: ``q_{N+1} = q_1 + length``. The default 0 suits displacements from a lattice.
        walls
            The two positions of fixed ends, by default both 0.

        Warns
        -----
        AccuracyWarning
            If a default ``length`` or ``walls`` leaves an end bond far outside the others.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Chains.from_positions([1, 2], [0, 0], ends="fixed", walls=(0, 5)).r
        array([1., 1., 3.])
        """
        ends, positions, momenta = checked_ends(ends), site_array("q", q), site_array("p", p)
        if positions.shape != momenta.shape:
            raise ValueError(
                f"q and p must have the same shape, got {positions.shape} and {momenta.shape}; "
                'leave out any walls, which ends="fixed" adds'
            )
        positions, momenta = paired_by_name(("q", "p"), (q, p), (positions, momenta))
        for name, value, owner in (("length", length, "ring"), ("walls", walls, "fixed")):
            if value is not None and ends != owner:
                raise ValueError(
                    f"{name} is for ends={owner!r}, but ends is {ends!r}; leave it out"
                )
        if ends == "ring":
            beyond = positions[..., :1] + real_number("length", 0 if length is None else length)
            r = np.diff(positions, append=beyond)
        elif ends == "fixed":
            places = real_array("walls", (0, 0) if walls is None else walls)
            if places.shape != (2,):
                raise ValueError(f"walls must be (left, right), got shape {places.shape}")
            r = np.diff(positions, prepend=places[0], append=places[1])
        else:
            r = np.diff(positions)
        if ends != "open" and length is walls is None and (stray := stray_end_bond(r, ends)):
            name, default = ("length", "0") if ends == "ring" else ("walls", "(0, 0)")
            doubt = (
                f"{stray}. The default {name}={default} suits displacements from a lattice; give "
                f"{name}, or use Chains.from_stretches"
            )
            if r.min() < _LOWEST_STRETCH:
                raise ValueError(doubt)
            warn_accuracy(doubt)
        return replace(cls.from_stretches(r, momenta, ends), _positions=positions.copy())

    @classmethod
    def from_stretches(cls, r: ArrayLike, p: ArrayLike, ends: str = "ring") -> "Chains":
        """Stretches ``r_j = q_{j+1} - q_j`` and momenta. The first particle, or wall, is at 0.

        With fixed ends the first and the last stretch are those to the walls.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Chains.from_stretches([1, 2], [0, 0, 0], ends="open").q
        array([0., 1., 3.])
        """
        stretches, momenta = bonds_and_sites("r", r, "p", p, ends)
        if stretches.min() < _LOWEST_STRETCH:
            raise ValueError(f"r must be at least {_LOWEST_STRETCH}, or exp(-r/2) overflows")
        return cls._of(np.exp(-stretches / 2), momenta.copy(), stretches.copy(), ends)

    @classmethod
    def from_flaschka(cls, a: ArrayLike, b: ArrayLike, ends: str = "ring") -> "Chains":
        """The paper's variables, ``a = exp(-r/2) / 2`` of either sign and ``b = p / 2``.

        The chains' own ``a`` and ``b`` are twice these, and so are their eigenvalues.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Chains.from_flaschka([0.5, 0.5], [0.5, -1]).p
        array([ 1., -2.])
        """
        bonds, momenta = (2 * half for half in bonds_and_sites("a", a, "b", b, ends))
        with np.errstate(divide="ignore"):
            return cls._of(bonds, momenta, -2 * np.log(np.abs(bonds)) + 0.0, ends)

    @classmethod
    def _of(cls, a: FloatArray, b: FloatArray, r: FloatArray, ends: str) -> "Chains":
        groups = np.arange(b.size // b.shape[-1], dtype=np.int64).reshape(b.shape[:-1])
        return cls(None, a, b, r, groups, None, ends=ends)

    @property
    def p(self) -> FloatArray:
        """The momenta."""
        return self.b

    @property
    def q(self) -> FloatArray:
        """The positions of the particles, without any walls."""
        return positions_from(self.r, self.ends) if self._positions is None else self._positions

    def _require_alone(self, name: str, second: object, ends: object) -> None:
        """Refuse the arguments that only go with arrays, and an empty selection."""
        if second is not None:
            raise TypeError(f"Chains hold {name} already; give the other arguments by keyword")
        if ends != "ring":
            raise TypeError("Chains know their ends; leave out ends")
        if self.b.size == 0:
            raise ValueError("these Chains are empty; select at least one")

    def _lax_entries(self) -> tuple[FloatArray, FloatArray]:
        """a and b of the rings that stand for the chains."""
        return closed_ring(self.a, self.b, self.ends, broken=0.0)

    def __getitem__(self, index: Any) -> "Chains":
        """Some of the chains, whole, by any NumPy index."""
        if self.b.ndim == 1:
            raise IndexError("this is a single chain; index its q, p, r, a or b for sites")
        chosen = np.arange(self.groups.size).reshape(self.groups.shape)[index]

        def pick(values: FloatArray) -> FloatArray:
            return np.asarray(values.reshape(-1, values.shape[-1])[chosen])

        return replace(
            self,
            a=pick(self.a),
            b=pick(self.b),
            r=pick(self.r),
            groups=np.asarray(self.groups.ravel()[chosen]),
            _positions=None if self._positions is None else pick(self._positions),
        )

    def __len__(self) -> int:
        if self.b.ndim == 1:
            raise TypeError("this is a single chain, with no length; its sites are p.size")
        return len(self.b)

    def __iter__(self) -> Iterator["Chains"]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        *counts, sites = self.b.shape
        kind = "ring" if self.ends == "ring" else f"{self.ends} chain"
        number = " x ".join(f"{count:,}" for count in counts)
        source = f", {self.gge!r}" if self.gge else ""
        return (
            f"<Chains: {f'{number} {kind}s' if counts else f'1 {kind}'} of {sites:,} sites{source}>"
        )
