"""Averages over time, as `simulate_evolution` finds them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from todaghd import _core
from todaghd._base.any_chain.hamiltonian import Hamiltonian, hamiltonian_from, hamiltonian_record
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.field_names import column_name
from todaghd._base.profiles.profile import profile_from
from todaghd._base.quantities import Axis, Quantities, Quantity, columns, middles, time_index
from todaghd._labelled.labelled import quantities_of
from todaghd._labelled.tables import Rows, rows_of
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import Picture
from todaghd._plots.text import literal
from todaghd._runs.job import State
from todaghd._runs.records import Record, ensemble_from
from todaghd._simulation.any_chain.observables import SPECTRAL_TOTALS
from todaghd._simulation.dynamics.evolved import Evolved
from todaghd._simulation.profile.local_gibbs import tuned_ensembles
from todaghd._simulation.spectral.densities import Measurement

#: A figure follows so many entries of an array.
_SHOWN_ENTRIES = 5
#: With more times, error bars would hide each other, and a band takes their place.
_MOST_DOTS = 40
_DENSITY_LABELS = {"rho_q": r"$\rho_Q$", "rho_j": r"$\rho_J$"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class History(Evolved):
    """The mean of each observable at each time, as `simulate_evolution` returns it.

    `values`, `errors`, `changes` and `change_errors` are dictionaries with an array for each
    observable. If ``time`` is a list, the first axis of each array counts the times. The observable
    "densities" gives the two entries "rho_q" and "rho_j".

    Attributes
    ----------
    hamiltonian, time, sites, ends, seeds
        The settings of the run.
    observed
        The names of the observables.
    edges
        The edges of the bins of the eigenvalue x; empty if the densities were not observed.
    step, drift
        The longest time step allowed, and the largest relative change in what the chain should
        conserve, which measures the error of integration.
    caveats
        The reasons why the numbers may be less accurate than their error bars say, if any.
    """

    _kind = "history"

    hamiltonian: Hamiltonian
    observed: tuple[str, ...]
    ends: str
    edges: FloatArray
    #: The start, but for any given chains, and the stretch of the nearest Toda chain.
    _setting: Record

    @property
    def values(self) -> dict[str, FloatArray]:
        """The mean of each observable over the chains."""
        return self._read("", "values")

    @property
    def errors(self) -> dict[str, FloatArray]:
        """The standard errors of `values`."""
        return self._read("", "errors")

    @property
    def changes(self) -> dict[str, FloatArray]:
        """The mean change of each observable since time zero."""
        return self._read("_change", "values")

    @property
    def change_errors(self) -> dict[str, FloatArray]:
        """The standard errors of `changes`.

        Each chain is compared with its own start, so these are smaller than `errors` for as long as
        an observable stays correlated with its initial value.
        """
        return self._read("_change", "errors")

    @property
    def centres(self) -> FloatArray:
        """The middle of each bin of x."""
        return middles(self.edges)

    def measurement(self, time: float) -> Measurement:
        """The densities of the nearest Toda chain at one time, as a `Measurement`.

        `infer` and `compare` accept it. The run must have observed "densities".
        """
        if "densities" not in self.observed:
            raise ValueError('the densities were not observed; add "densities" to observe')
        times, totals = self._history
        sums = totals[f"sum_{self.observed.index('densities')}"][:, time_index(times, time)]
        sizes = [self.edges.size + 1] * 2 + [_core.MAX_DEGREE + 1] * 2
        parts = dict(zip(SPECTRAL_TOTALS, np.split(sums, np.cumsum(sizes), axis=1), strict=True))
        return Measurement(
            gge=None,
            sites=2 * self.sites + 2 if self.ends == "fixed" else self.sites,
            method="lapack",
            edges=self.edges,
            # Later spectra may reach beyond the bins.
            interval=tuple(self.edges[[0, -1]] + 1e-9 * np.ptp(self.edges) * np.array([-1, 1])),
            moments=0,
            bias=0.0,
            _totals=parts | {"samples": self._counts, "stretch": parts["stretch"][:, 0]},
        )

    @cached_property
    def _keys(self) -> list[str]:
        return [
            key for n in self.observed for key in ([*_DENSITY_LABELS] if n == "densities" else [n])
        ]

    def _read(self, ending: str, part: str) -> dict[str, FloatArray]:
        found = self._found
        return {n: np.array(getattr(found[column_name(n) + ending], part))[()] for n in self._keys}

    def _over_time(self, time: Axis, totals: State) -> Quantities:
        found: Quantities = {}
        for k, name in enumerate(self.observed):
            sums, changes = totals[f"sum_{k}"], totals[f"change_{k}"]
            if name == "densities":
                found |= self._densities(time, changes)
                continue
            index = "mode" if name in ("modes", "actions") else f"{name}_index"
            axes = [Axis(index, np.arange(size) + (index == "mode")) for size in sums.shape[2:]]
            found[column_name(name)] = self._mean(sums, time, *axes)
            found[f"{column_name(name)}_change"] = self._mean(changes, time, *axes)
        return found

    def _densities(self, time: Axis, changes: FloatArray) -> Quantities:
        frames, found = [quantities_of(self.measurement(t)) for t in time.values], {}
        axes, size = (time, Axis.bins("x", self.edges)), self.edges.size + 1
        for k, name in enumerate(_DENSITY_LABELS):
            parts = (
                np.array([getattr(f[name], part) for f in frames]) for part in ("values", "errors")
            )
            found[name] = Quantity(next(parts), next(parts), axes)
            masses = changes[..., k * size + 1 : (k + 1) * size - 1]
            found[f"{name}_change"] = self._mean(masses / np.diff(self.edges), *axes)
        return found

    def _columns(self) -> dict[str, FloatArray]:
        """Modes and bins of x have rows of their own, as a row for each pair would say no more."""
        lasts = {name: quantity.axes[-1].name for name, quantity in self._found.items()}
        blocks = [
            columns({name: q for name, q in self._found.items() if lasts[name] in ("time", last)})
            for last in [last for last in dict.fromkeys(lasts.values()) if last != "time"]
            or ["time"]
        ]
        return {
            name: np.concatenate([block.get(name, np.nan * block["time"]) for block in blocks])
            for name in dict.fromkeys(name for block in blocks for name in block)
        }

    def _rows(self) -> Rows:
        shown = {name: self._found[column_name(name)] for name in self._keys}
        numbers = {name: quantity for name, quantity in shown.items() if not quantity.bin_axes}
        return rows_of(numbers or dict([next(iter(shown.items()))]))

    def _description(self) -> str:
        times = np.ravel(self.time)
        when = f"{times.size:,} times to {times[-1]:g}" if times.size > 1 else f"time {times[0]:g}"
        return f"{self.samples:,} x {self.sites:,} sites, {when}; {self.hamiltonian}"

    def _panel(self, name: str) -> Panel:
        whole = self._found[column_name(name)]
        whole = whole if self.degrees_of_freedom else whole.like(whole.values)
        if name in _DENSITY_LABELS:
            return Panel(name, _DENSITY_LABELS[name], [Series(whole, label="measured")])
        if not whole.bin_axes:
            return Panel.of(name, Series(whole, "line" if np.size(self.time) > _MOST_DOTS else ""))
        if np.ndim(self.time) == 0:
            return Panel(name, literal(name), [Series(whole)], across=literal(whole.axes[1].name))
        series = []
        for k, entry in enumerate(whole.axes[1].values[:_SHOWN_ENTRIES]):
            errors = None if whole.errors is None else whole.errors[:, k]
            one = Quantity(whole.values[:, k], errors, whole.axes[:1])
            series.append(Series(one, "line", f"$k = {entry}$", f"C{k}"))
        return Panel.of(name, *series)

    def _picture(self) -> Picture:
        return Panels(literal(self._description()), self.caveats, [*map(self._panel, self._keys)])

    def _find_caveats(self) -> Iterator[str]:
        yield from super()._find_caveats()
        if "densities" in self.observed:
            yield from self.measurement(np.ravel(self.time)[-1]).caveats

    def _ensembles(self) -> tuple[GGE, ...]:
        if "profile" in self._setting:
            return tuple(tuned_ensembles(profile_from(self._setting["profile"])))
        return (ensemble_from(self._setting["ensemble"]),) if "ensemble" in self._setting else ()

    def _origin(self) -> Hamiltonian | None:
        return self.hamiltonian if "densities" in self.observed else None

    def _frame_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes = [
            self._totals[f"sum_{k}"].shape[1 + np.ndim(self.time) :]
            for k in range(len(self.observed))
        ]
        return {
            f"{kind}_{k}": shape for k, shape in enumerate(shapes) for kind in ("sum", "change")
        }

    def _settings(self) -> Record:
        return super()._settings() | {
            "hamiltonian": hamiltonian_record(self.hamiltonian),
            "start": self._setting,
            "observed": "\n".join(self.observed),
            "ends": self.ends,
            "edges": self.edges,
        }

    def _details(self) -> Record:
        means = {}
        for k, name in enumerate(self._keys):
            for part in ("values", "errors", "changes", "change_errors"):
                means[f"{part}_{k}"] = np.atleast_1d(getattr(self, part)[name])
        return super()._details() | {"means": means | {"names": "\n".join(self._keys)}}

    @classmethod
    def _attributes(cls, record: Record) -> Record:
        return super()._attributes(record) | {
            "hamiltonian": hamiltonian_from(record["hamiltonian"]),
            "_setting": record["start"],
            "observed": tuple(record["observed"].split("\n")),
            "ends": record["ends"],
            "edges": record["edges"],
        }
