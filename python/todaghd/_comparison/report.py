"""What every report is: measured beside predicted quantities, distances, noise and caveats."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.errors import warn_accuracy
from todaghd._base.field_names import column_name
from todaghd._base.naming import ensemble_name, short_numbers
from todaghd._base.quantities import Quantities, Quantity
from todaghd._labelled.labelled import (
    Labelled,
    description_of,
    labels_of,
    picture_of,
    quantities_of,
)
from todaghd._labelled.tables import Rows, caveat_lines, text_table
from todaghd._plots.panels import Panel, Series
from todaghd._plots.text import literal
from todaghd._runs.records import same_ensemble

#: A prediction this small beside the error bars is zero, up to its tolerance.
_NEGLIGIBLE = 1e-3
#: Where it is, a gap of so many times the noise still counts.
_BEYOND_NOISE = 5
#: The mean size of a normal number.
_MEAN_GAP = math.sqrt(2 / math.pi)


class Comparison(Labelled):
    """A subclass has a ``measurement`` and a ``prediction``, and says what is `_predicted`."""

    #: Whether its table has the predictions after all else, and not each beside its measurement.
    _predictions_last: ClassVar[bool] = False

    if TYPE_CHECKING:

        @property
        def measurement(self) -> Any: ...

        @property
        def prediction(self) -> Any: ...

    @abstractmethod
    def _predicted(self) -> Quantities:
        """Under the names of the measured quantities, and on their axes."""

    def _measured(self) -> Quantities:
        return quantities_of(self.measurement)

    def _like_measured(self, values: Mapping[str, Any], errors: Any = None) -> Quantities:
        measured = self._measured()
        return {n: measured[n].like(v, errors and errors[n]) for n, v in values.items()}

    def _column(self, name: str) -> str:
        """The quantity that a distance is of."""
        return column_name(name)

    def _names(self) -> Iterable[str]:
        """Those of the distances."""
        return self._predicted()

    def _gap_errors(self, column: str) -> FloatArray:
        """Of measured less predicted."""
        own, errors = self._predicted()[column].errors, self._measured()[column].errors
        return np.asarray(errors if own is None else np.hypot(errors, own))

    def _own_caveats(self) -> Iterable[str]:
        return ()

    def _limits(self) -> Iterable[str]:
        """Why the theory or the test does not reach this run. `compare` warns of these."""
        return ()

    @property
    def caveats(self) -> tuple[str, ...]:
        """The warnings that apply to this comparison or to its measurement, if any."""
        return tuple(
            dict.fromkeys((*self._limits(), *self._own_caveats(), *self.measurement.caveats))
        )

    @property
    def distances(self) -> dict[str, Any]:
        """The relative L1 distance ``int |measured - predicted| / int |predicted|``, by quantity.

        The integrals run over the bins, and leave out those that have no prediction. A distance is
        infinite if the prediction vanishes in every bin. For a list of times, each distance is an
        array.
        """
        return self._distances(self._predicted())

    @property
    def noise(self) -> dict[str, Any]:
        """The `distances` that sampling noise alone would give on average, for an exact theory."""
        return self._distances(self._predicted(), part=1)

    @property
    def distance(self) -> float:
        """The largest of the `distances`.

        A quantity that is predicted to vanish does not count if the measurement, within five times
        its noise, vanishes too.
        """
        predicted, counted = self._predicted(), []
        for name, distance in self.distances.items():
            gap, noise, _ = self._norms(name, predicted)
            counted.append(
                np.where(np.isinf(distance) & (gap <= _BEYOND_NOISE * noise), 0, distance)
            )
        return float(np.fmax.reduce(counted, axis=None))

    def _norms(self, name: str, predicted: Quantities) -> tuple[Any, ...]:
        """Those of the gap, the noise and the prediction, over the bins that have all three."""
        m, own = self._measured()[column := self._column(name)], predicted[column].values
        gap = np.abs(m.values - own)
        parts = gap, _MEAN_GAP * self._gap_errors(column), np.abs(own)
        norms = [m.integral(np.where(np.isnan(gap), 0, part)) for part in parts]
        return tuple(np.where(m.integral(1.0 * ~np.isnan(gap)) > 0, n, np.nan) for n in norms)

    def _distances(self, predicted: Quantities, part: int = 0) -> dict[str, Any]:
        ratios = {}
        for name in self._names():
            gap, noise, size = norms = self._norms(name, predicted)
            vanishes = size <= _NEGLIGIBLE * np.where(np.isinf(noise), gap, noise)
            ratio = np.divide(norms[part], size, out=np.full(size.shape, np.inf), where=~vanishes)
            ratios[name] = ratio if ratio.ndim else float(ratio)
        return ratios

    def _scores(self) -> dict[str, dict[str, Any]]:
        """The columns of the printed table, by their headings."""
        return {"relative L1 distance": self.distances, "from noise alone": self.noise}

    def _quantities(self) -> Quantities:
        measured, predicted = self._measured(), self._predicted()
        order = [*measured] if self._predictions_last else []
        order += [name + ending for name in measured for ending in ("", "_predicted")]
        both = measured | {f"{name}_predicted": own for name, own in predicted.items()}
        return {name: both[name] for name in order if name in both}

    def _summary(self) -> Quantities:
        any_one = next(iter(self._measured().values()))
        time = any_one.axes[: any_one.times is not None]
        return {
            f"{column_name(name)}_{ending}": Quantity(value, axes=time)
            for ending, values in (("distance", self.distances), ("noise", self.noise))
            for name, value in values.items()
        }

    def _labels(self) -> dict[str, object]:
        solved = self.prediction
        predicted = description_of(solved) if isinstance(solved, Labelled) else repr(solved)
        return super()._labels() | labels_of(self.measurement) | {"prediction": predicted}

    def _description(self) -> str:
        return description_of(self.measurement)

    def _rows(self) -> Rows:
        scores, times = self._scores(), getattr(self.measurement, "time", 0.0)
        rows: Rows = [("", *scores)]
        for k, time in enumerate(np.ravel(times)):
            for name in self._names():
                row = [np.ravel(score[name])[k] for score in scores.values()]
                when = f" at t = {time:g}" if np.ndim(times) else ""
                if not np.isnan(row[0]):
                    cells = [f"{score:.2%}" if np.isfinite(score) else "-" for score in row]
                    cells[0] = "predicted zero" if np.isinf(row[0]) else cells[0]
                    rows.append((short_numbers(name) + when, *cells))
        return rows

    def _remarks(self) -> Iterator[str]:
        """The lines below the table."""
        m = self.measurement
        if hasattr(m, "drift"):
            yield f"step {m.step:.3g}, drift of the conserved charges {m.drift:.1e}"
        if m.diagnostics:
            yield str(m.diagnostics)

    def __repr__(self) -> str:
        lines = [self._heading(), *text_table(self._rows()), *self._remarks()]
        return "\n".join(lines + caveat_lines(self.caveats))

    def __bool__(self) -> bool:
        warn_accuracy(
            f"a {type(self).__name__} has no verdict, and is always true; test its distance instead"
        )
        return True

    def _curves(self, name: str) -> list[Series]:
        """The prediction, as it is drawn with the measured dots."""
        return [Series(self._predicted()[self._column(name)], "line", "predicted")]

    def _picture(self) -> Any:
        """That of the measurement, with the prediction and the distances at the last time."""
        picture: Any = picture_of(self.measurement)
        scores, panels = self._scores(), []
        for panel in picture.panels:
            if panel.name in self._names():
                last = (np.ravel(score[panel.name])[-1] for score in scores.values())
                parts = zip(("", "noise ", "with diffusion "), last, strict=False)
                texts = [f"{word}{part:.1%}" for word, part in parts if np.isfinite(part)]
                title = "$L_1$ " + literal(", ".join(texts)) if texts else ""
                if panel.is_map:
                    panels.append(Panel.map(self._predicted()[panel.name], "predicted"))
                    panels[-1] = replace(panels[-1], limits=panel.limits)
                curves = [] if panel.is_map else self._curves(panel.name)
                panel = replace(panel, series=[*panel.series, *curves], title=title)
            panels.append(panel)
        return replace(picture, panels=panels, caveats=self.caveats)


@dataclass(frozen=True, eq=False, repr=False)
class Distances(Comparison):
    """A report with no verdict, from the predicted values by name."""

    measurement: Any
    predicted: Any
    prediction: Any

    def _predicted(self) -> Quantities:
        return self._like_measured({column_name(n): v for n, v in self.predicted.items()})

    def _names(self) -> Iterable[str]:
        return list(self.predicted)


def state_caveats(states: Sequence[Any], sampled: Sequence[GGE | None]) -> Iterator[str]:
    """Those of inferred ``states``, and whether the solved ones are of the ensembles sampled."""
    for state, gge in zip(states, sampled, strict=True):
        if not hasattr(state, "gge"):
            yield from state.caveats
        elif gge and not same_ensemble(state.gge, gge):
            names = dict.fromkeys(map(ensemble_name, (state.gge, gge)))
            which = ", not ".join(f"({name})" for name in names)
            beyond = " in both, but for later digits" * (len(names) == 1)
            yield f"the prediction is of another ensemble: {which}{beyond}"
