"""From a path to `Chains`, for `Chains.read` and for the command."""

import stat
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import whole_number
from todaghd._runs.files.atomic import PathLike, file_path, status
from todaghd._runs.files.hdf5 import read_record, reading
from todaghd._simulation.chain_records import CHAINS_KIND, chains_from
from todaghd._simulation.chains import Chains
from todaghd._simulation.dynamics.evolution import EVOLUTION_KIND, evolution_from
from todaghd._simulation.end_bonds import LOWEST_STRETCH, stretches_between
from todaghd._simulation.ends import bonds_and_sites, checked_ends
from todaghd._simulation.reading.arrays import fields_in
from todaghd._simulation.reading.containers import is_container, stored_arrays
from todaghd._simulation.reading.request import Request, parse_variables
from todaghd._simulation.reading.rows import fields_of
from todaghd._simulation.reading.table import Fields
from todaghd._simulation.reading.text import read_text
from todaghd._simulation.spelling import Spelling, as_keyword

#: Enough bytes to tell the formats apart.
_START = 4096


@dataclass(frozen=True)
class Reading:
    """What a file was found to hold. As text, it is a phrase to follow "Read"."""

    chains: Chains
    #: "q p" or "r p".
    variables: str

    @property
    def frames(self) -> int:
        return int(np.prod(self.chains.b.shape[:-2]))

    @property
    def samples(self) -> int:
        """The chains in each frame."""
        return self.chains.groups.size // self.frames

    @property
    def sites(self) -> int:
        return int(self.chains.b.shape[-1])

    def __str__(self) -> str:
        kind = "ring" if self.chains.ends == "ring" else f"{self.chains.ends} chain"
        return (
            f"{self.samples:,} {kind}{'s' * (self.samples != 1)} of {self.sites:,} sites"
            f"{f' in {self.frames:,} frames' * (self.frames > 1)}, as "
            f"{'positions q' if 'q' in self.variables else 'stretches r'} and momenta p"
        )


def _saved(request: Request, described: bool) -> Chains:
    record = read_record(request.path)
    if record["kind"] not in (CHAINS_KIND, EVOLUTION_KIND):
        raise request.error(f"it holds todaghd's {record['kind']}, not chains; open it with load")
    with reading(request.path):
        chains = (
            chains_from(record) if record["kind"] == CHAINS_KIND else evolution_from(record).chains
        )
    other_sites = request.sites not in (None, chains.b.shape[-1])
    if described or other_sites or request.ends not in ("ring", chains.ends):
        unneeded = ", ".join(map(request.spell, ("sites", "ends", "length", "walls")))
        raise request.error(f"it holds saved chains, which need none of {unneeded}")
    return chains


def _built(
    request: Request, fields: Fields, length: ArrayLike | None, walls: ArrayLike | None
) -> Chains:
    """The fields are not copied, which keeps the memory within three times that of the numbers."""
    spell, ends, p, q = request.spell, request.ends, fields["p"], fields.get("q")
    if request.sites and p.shape[-1:] != (request.sites,):
        raise request.error(
            f"the momenta have the shape {p.shape}, whose last axis does not fit "
            f"{spell('sites', request.sites)}; mend that, or save them with the sites last"
        )
    if q is None and not (length is walls is None):
        raise request.error(f"it holds stretches; leave out {spell('length')} and {spell('walls')}")
    if q is not None and (q.shape != p.shape or not q.ndim):
        raise request.error(
            f"q and p have the shapes {q.shape} and {p.shape}; save one of each for every particle"
        )
    if p.shape[-1:] == (1,) and ends != "fixed":
        raise request.error(
            f"each chain would have one site; check {spell('variables')} and {spell('sites')}"
        )
    if length is None and ends == "ring":
        length = fields.get("length")
    if walls is None and ends == "fixed":
        walls = fields.get("walls")
    with np.errstate(over="ignore"):
        r = fields["r"] if q is None else stretches_between(q, ends, length, walls, spell)
    r, p = map(np.atleast_2d, bonds_and_sites("r", r, "p", p, ends, frames=True, spell=spell))
    if r.min() < LOWEST_STRETCH:
        raise request.error(
            f"a stretch is {r.min():.4g}, so its energy overflows; check {spell('variables')} and "
            f"{spell('sites')}"
        )
    return replace(Chains._of(r, p, ends), _positions=None if q is None else np.atleast_2d(q))


def read_chains(
    path: PathLike,
    variables: str | None = None,
    sites: int | None = None,
    ends: str = "ring",
    *,
    length: ArrayLike | None = None,
    walls: ArrayLike | None = None,
    spell: Spelling = as_keyword,
) -> Reading:
    """`Chains.read`, whose messages name its arguments as ``spell`` does."""
    if sites is not None:
        sites = whole_number(spell("sites"), sites, 1, _core.MAX_SITES)
    source = file_path("path", path)
    request = Request(source, spell, sites, checked_ends(ends), *parse_variables(variables, spell))
    # Opening a pipe could wait for ever.
    if (found := status(source)) and not stat.S_ISREG(found.st_mode):
        raise request.error("it is not a regular file; write the chains to one")
    with source.open("rb") as file:
        start = file.read(_START)
    with ExitStack() as stack:
        if not is_container(start):
            fields = fields_of(request, read_text(request, start))
        elif (arrays := stored_arrays(request, start, stack)) is not None:
            fields = fields_in(request, arrays)
        else:
            chains = _saved(request, described=not (length is walls is None))
            return Reading(chains, "r p" if chains._positions is None else "q p")
    return Reading(_built(request, fields, length, walls), "q p" if "q" in fields else "r p")
