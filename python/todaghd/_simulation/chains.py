"""Chains of particles, in whichever variables and with whichever ends people write them."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from todaghd import _core
from todaghd._base.checks import FloatArray, whole_number
from todaghd._base.ensemble import GGE
from todaghd._runs.diagnostics import Diagnostics
from todaghd._runs.files.atomic import PathLike, file_path
from todaghd._runs.files.hdf5 import save_result
from todaghd._simulation.end_bonds import LOWEST_STRETCH, stretches_between
from todaghd._simulation.ends import (
    bonds_and_sites,
    checked_ends,
    closed_ring,
    positions_from,
    site_array,
)
from todaghd._simulation.named_axes import paired_by_name
from todaghd._simulation.power_sums import power_sum
from todaghd._simulation.spelling import as_keyword


@dataclass(frozen=True, eq=False, repr=False)
class Chains:
    """One chain or many: the last axis counts the sites or the bonds, and any others the chains.

    Make them with `from_positions`, `from_stretches`, `from_flaschka`, `read` or `sample`.
    `measure`, `evolve`, `lax_spectrum` and `lax_moments` take them, and ``chains[i]`` picks some.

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
        A label for each chain: those with different labels are independent. The frames of one
        trajectory share a label.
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
    # The `_lineages` of chains that were picked, joined or evolved from others.
    _inherited: NDArray[np.uint64] | None = None

    @classmethod
    def from_positions(
        cls,
        q: ArrayLike,
        p: ArrayLike,
        ends: str = "ring",
        *,
        length: ArrayLike | None = None,
        walls: ArrayLike | None = None,
    ) -> Chains:
        """Particles at ``q`` with momenta ``p``.

        Parameters
        ----------
        q, p
            Of shape (sites,) or (samples, sites), or (times, samples, sites) for trajectories.
        ends
            ``"ring"``, ``"open"``, or ``"fixed"`` for a wall beyond each end.
        length
            Of a ring: ``q_{N+1} = q_1 + length``. It is one number, or one for each ring. The
            default 0 suits displacements from a lattice.
        walls
            The positions of fixed ends, by default both 0. In a tuple ``(left, right)`` each may
            have a number for each chain; an array may hold a pair for each chain.

        Warns
        -----
        AccuracyWarning
            If a default ``length`` or ``walls`` leaves an end bond far outside the others, or if
            the positions seem to be folded into the ring's length.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Chains.from_positions([1, 2], [0, 0], ends="fixed", walls=(0, 5)).r
        array([1., 1., 3.])
        """
        positions, momenta = site_array("q", q, frames=True), site_array("p", p, frames=True)
        if positions.shape != momenta.shape:
            raise ValueError(
                f"q and p must have the same shape, got {positions.shape} and {momenta.shape}; "
                'leave out any walls, which ends="fixed" adds'
            )
        positions, momenta = paired_by_name(("q", "p"), (q, p), (positions, momenta))
        r = stretches_between(positions, checked_ends(ends), length, walls, as_keyword)
        return replace(cls.from_stretches(r, momenta, ends), _positions=positions.copy())

    @classmethod
    def from_stretches(cls, r: ArrayLike, p: ArrayLike, ends: str = "ring") -> Chains:
        """Stretches ``r_j = q_{j+1} - q_j`` and momenta. The first particle, or wall, is at 0.

        With fixed ends the first and the last stretch are those to the walls.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Chains.from_stretches([1, 2], [0, 0, 0], ends="open").q
        array([0., 1., 3.])
        """
        stretches, momenta = bonds_and_sites("r", r, "p", p, ends, frames=True)
        return cls._of(stretches.copy(), momenta.copy(), ends)

    @classmethod
    def from_flaschka(cls, a: ArrayLike, b: ArrayLike, ends: str = "ring") -> Chains:
        """The paper's variables, ``a = exp(-r/2) / 2`` of either sign and ``b = p / 2``.

        The chains' own ``a`` and ``b`` are twice these, and so are their eigenvalues.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Chains.from_flaschka([0.5, 0.5], [0.5, -1]).p
        array([ 1., -2.])
        """
        bonds, momenta = (2 * half for half in bonds_and_sites("a", a, "b", b, ends, frames=True))
        with np.errstate(divide="ignore"):
            return cls._of(-2 * np.log(np.abs(bonds)) + 0.0, momenta, ends, a=bonds)

    @classmethod
    def _of(cls, r: FloatArray, p: FloatArray, ends: str, a: FloatArray | None = None) -> Chains:
        """From checked arrays, which are not copied."""
        if a is None:
            if r.min() < LOWEST_STRETCH:
                raise ValueError(f"r must be at least {LOWEST_STRETCH}, or exp(-r/2) overflows")
            a = r / -2
            np.exp(a, out=a)
        labels = np.arange(p.shape[-2], dtype=np.int64) if p.ndim > 1 else np.int64(0)
        return cls(None, a, p, r, np.broadcast_to(labels, p.shape[:-1]).copy(), None, ends=ends)

    @classmethod
    def read(
        cls,
        path: PathLike,
        variables: str | None = None,
        sites: int | None = None,
        ends: str = "ring",
        *,
        length: ArrayLike | None = None,
        walls: ArrayLike | None = None,
    ) -> Chains:
        """Chains that another program wrote as text, ``.npy``, ``.npz`` or HDF5.

        Text has a row for each particle, or one for each frame. Whatever is ambiguous, ragged or
        cut short raises a ``ValueError`` that names the line and the argument which settles it.

        Parameters
        ----------
        path
            The file. Its content shows its format, and nothing in it is unpickled.
        variables
            The columns in their order, such as ``"q p"`` or ``"time site r p"``, unless a header or
            the names of the arrays give them. Beside ``q``, ``r`` and ``p`` there are ``time``,
            ``chain``, ``site``, ``length``, and ``_`` for a column to skip. ``"q=pos p=mom"``
            picks columns or arrays by their names in the file.
        sites
            The particles in a chain, unless blank lines, an index or the shape show it.
        ends, length, walls
            As in `from_positions`.

        Returns
        -------
        Chains
            Of shape (samples, sites), or (times, samples, sites) if the file holds several times.

        Examples
        --------
        >>> import numpy as np, todaghd as tg
        >>> np.savetxt("run.dat", [[0, 1], [2, 0], [0, 0], [1, -1]], header="q p")
        >>> tg.Chains.read("run.dat", sites=2, length=3).r
        array([[2., 1.],
               [1., 2.]])
        """
        from todaghd._simulation.reading.read import read_chains

        return read_chains(path, variables, sites, ends, length=length, walls=walls).chains

    @classmethod
    def concatenate(cls, parts: Iterable[Chains]) -> Chains:
        """Join chains that have the same ends, sites and number of frames.

        The labels in ``groups`` are made anew. Chains keep sharing one if they were picked from the
        same `Chains`, made from the same numbers or sampled with the same seed.

        Examples
        --------
        >>> import todaghd as tg
        >>> parts = [tg.sample(tg.GGE.thermal(1.0), 8, 2, seed) for seed in (0, 1, 0)]
        >>> tg.Chains.concatenate(parts).groups.tolist()
        [0, 1, 2, 3, 0, 1]
        """
        from todaghd._simulation.concatenation import concatenated

        return concatenated(parts)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file that `load` reads. It appears whole or not at all.

        An earlier result at ``path`` is replaced. Any other file, checkpoints included, is left
        alone unless ``overwrite`` is true.
        """
        from todaghd._simulation.chain_records import CHAINS_KIND, chains_record

        save_result(file_path("path", path), CHAINS_KIND, chains_record(self), overwrite=overwrite)

    def charge(self, power: int) -> FloatArray:
        """``tr L^power / N`` of each chain, for a power up to 32. `measure` gives their mean.

        With fixed ends, L and N are those of the ring of 2N + 2 sites.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Chains.from_stretches([[0, 0, 0]] * 2, [[0, 0, 0], [1, 1, -2]]).charge(2)
        array([2., 4.])
        """
        power = whole_number("power", power, 0, _core.MAX_DEGREE)
        return power_sum(*self._lax_entries(), power, current=False)

    def current(self, power: int) -> FloatArray:
        """``sum_l w_l lambda_l^power / N`` of each chain, the current of `charge`.

        Examples
        --------
        >>> import todaghd as tg
        >>> float(tg.Chains.from_stretches([0, 0, 0], [1, 1, -2]).current(1))  # the mean force
        1.0
        """
        power = whole_number("power", power, 0, _core.MAX_DEGREE)
        return power_sum(*self._lax_entries(), power, current=True)

    @property
    def p(self) -> FloatArray:
        """The momenta."""
        return self.b

    @property
    def q(self) -> FloatArray:
        """The positions of the particles, without any walls."""
        return positions_from(self.r, self.ends) if self._positions is None else self._positions

    @cached_property
    def _lineages(self) -> NDArray[np.uint64]:
        """Labels like ``groups`` that can also be compared between different `Chains`.

        They count up from a hash of the seed, or of the numbers where there is none. One seed
        gives the same random numbers to every ensemble and size, so those do not enter.
        """
        if self._inherited is not None:
            return self._inherited
        source = hashlib.sha256(" ".join(map(str, self.seeds)).encode())
        for values in () if self.seeds else (self.r, self.b):
            source.update(np.ascontiguousarray(values).data)
        start = np.uint64(int.from_bytes(source.digest()[:8]) // 2)
        return np.asarray(start + np.asarray(self.groups, dtype=np.uint64))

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

    def __getitem__(self, index: Any) -> Chains:
        """Some of the chains, whole, by any NumPy index."""
        if self.b.ndim == 1:
            raise IndexError("this is a single chain; index its q, p, r, a or b for sites")
        return self._picked(np.arange(self.groups.size).reshape(self.groups.shape)[index])

    def _picked(self, chosen: NDArray[np.intp]) -> Chains:
        """The chains at these places of the flattened ``groups``."""

        def pick(values: FloatArray) -> FloatArray:
            return np.asarray(values.reshape(-1, values.shape[-1])[chosen])

        return replace(
            self,
            a=pick(self.a),
            b=pick(self.b),
            r=pick(self.r),
            groups=np.asarray(self.groups.ravel()[chosen]),
            _positions=None if self._positions is None else pick(self._positions),
            _inherited=np.asarray(self._lineages.ravel()[chosen]),
        )

    def __len__(self) -> int:
        if self.b.ndim == 1:
            raise TypeError("this is a single chain, with no length; its sites are p.size")
        return len(self.b)

    def __iter__(self) -> Iterator[Chains]:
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
