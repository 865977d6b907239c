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
    """The positions or stretches, and the momenta, of one chain or of many.

    In each array the last axis counts the sites or the bonds, and any other axes count the chains.
    Make them with `from_positions`, `from_stretches`, `from_flaschka`, `read` or `sample`, and pass
    them to `measure`, `evolve`, `lax_spectrum` or `lax_moments`. Index them, as in ``chains[i]``,
    to select some of the chains.

    Attributes
    ----------
    a, r
        The off-diagonal of the Lax matrix, ``a = exp(-r/2)``, and the stretches
        ``r_j = q_{j+1} - q_j``. Chains made by `from_flaschka` keep the signs of a. N particles
        have N bonds on a ring, N - 1 with open ends and N + 1 with fixed ends.
    b
        The diagonal of the Lax matrix. These are the momenta, also called `p`.
    ends
        ``"ring"``, ``"open"`` or ``"fixed"``.
    groups
        A label for each chain, from which error bars are made. Chains with different labels count
        as independent, so the frames of one trajectory share a label.
    gge, seeds, diagnostics
        For sampled chains, their ensemble, their seeds, and how well the Markov chains mixed if
        Monte Carlo was used.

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
        """Make chains from the positions ``q`` and the momenta ``p`` of their particles.

        Parameters
        ----------
        q, p
            Arrays of shape (sites,) or (samples, sites), or (times, samples, sites) for
            trajectories.
        ends
            ``"ring"``, ``"open"``, or ``"fixed"`` for a wall beyond each end.
        length
            The length of a ring, such that ``q_{N+1} = q_1 + length``: one number, or one for each
            ring. The default, 0, is right if q holds displacements from a lattice.
        walls
            The positions ``(left, right)`` of the walls of a chain with fixed ends, by default both
            0. If they differ between chains, give a tuple of two arrays with a number for each
            chain, or one array with a pair for each chain.

        Warns
        -----
        AccuracyWarning
            If the default ``length`` or ``walls`` gives an end bond a stretch far from all the
            others, or if the positions seem to have been taken modulo the ring's length.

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
        """Make chains from their stretches ``r_j = q_{j+1} - q_j`` and their momenta ``p``.

        The first particle is placed at 0. With fixed ends the left wall is placed there instead,
        and the first and the last stretch are those of the bonds to the walls.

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
        """Make chains from the variables of the paper's (3.1), ``a = exp(-r/2) / 2, b = p / 2``.

        The entries of ``a`` may have either sign. The attributes ``a`` and ``b`` of the result are
        twice the given numbers, and its eigenvalues are twice those of the paper's matrix.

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
        """Read chains that another program wrote as text, ``.npy``, ``.npz`` or HDF5.

        A text file has a row for each particle, or a row for each frame, which is a whole chain at
        one time. If the file is ambiguous, has rows of unequal length or is cut short, a
        ``ValueError`` names the line, and the argument that would resolve the problem.

        Parameters
        ----------
        path
            The file. Its format is recognised from its content, and nothing in it is unpickled.
        variables
            The columns in their order, such as ``"q p"`` or ``"time site r p"``. It is not needed
            if a header or the names of the arrays give them. The possible names are ``q``, ``r``,
            ``p``, ``time``, ``chain``, ``site``, ``length``, and ``_`` for a column to skip.
            ``"q=pos p=mom"`` picks columns or arrays by their names in the file.
        sites
            The number of particles in a chain. It is not needed if blank lines, a column of indices
            or the shape of the arrays show it.
        ends, length, walls
            As in `from_positions`.

        Returns
        -------
        Chains
            Their shape is (samples, sites), or (times, samples, sites) if the file holds several
            times.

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
        """Join several `Chains` that have the same ends, number of sites and number of frames.

        The result has new labels in ``groups``, which still show which chains are independent. Two
        chains that had the same label keep a common one if their parts were selected from the same
        `Chains`, made from the same numbers or sampled with the same seed.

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
        """Write the chains to an HDF5 file that `load` reads.

        An interrupted write leaves no partial file. An earlier result at ``path`` is replaced. Any
        other file there, even a checkpoint, raises `FileFormatError` unless ``overwrite`` is true.
        """
        from todaghd._simulation.chain_records import CHAINS_KIND, chains_record

        save_result(file_path("path", path), CHAINS_KIND, chains_record(self), overwrite=overwrite)

    def charge(self, power: int) -> FloatArray:
        """The conserved charge per site, ``tr L^power / N``, of each chain.

        ``power`` may be up to 32. `measure` gives the mean over the chains, with its error. With
        fixed ends, L and N refer to the ring of 2N + 2 sites that consists of the chain, its two
        walls and its mirror image.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.Chains.from_stretches([[0, 0, 0]] * 2, [[0, 0, 0], [1, 1, -2]]).charge(2)
        array([2., 4.])
        """
        power = whole_number("power", power, 0, _core.MAX_DEGREE)
        return power_sum(*self._lax_entries(), power, current=False)

    def current(self, power: int) -> FloatArray:
        """The current of `charge` per site, ``sum_l w_l lambda_l^power / N``, of each chain.

        The weight of the eigenvalue lambda_l is ``w_l = sum_j a_j psi_l(j) psi_l(j + 1)``, where
        psi_l is its eigenvector.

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
        """Select some of the chains by any NumPy index. The sites cannot be indexed."""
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
            raise TypeError(
                "this is a single chain, so it has no len(); its number of sites is p.size"
            )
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
