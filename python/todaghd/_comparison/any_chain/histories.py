"""Which GGE a chain is passing through, and how far it still is from equilibrium."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from todaghd._base.any_chain.hamiltonian import Hamiltonian
from todaghd._base.checks import FloatArray
from todaghd._base.ensemble import GGE
from todaghd._base.errors import ConvergenceError
from todaghd._base.quantities import Axis, Quantities, Quantity
from todaghd._comparison.cells import predicted_weights
from todaghd._comparison.inference.inferred import InferredState
from todaghd._comparison.inference.noisy_state import NoisyState, bin_masses
from todaghd._comparison.inference.requirements import usable
from todaghd._comparison.ranges import short_caveats
from todaghd._comparison.report import Comparison
from todaghd._labelled.labelled import Labelled, picture_of, quantities_of
from todaghd._plots.panels import Panel, Series
from todaghd._plots.picture import RHO_J, RHO_Q
from todaghd._simulation.any_chain.history import History
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.tba.solve import solve_tba
from todaghd._theory.tba.state import TBAState

_LOOKS: dict[str, tuple[Any, str]] = {"inferred": ("line", RHO_J), "thermal": ("dashed", RHO_Q)}


@dataclass(frozen=True, eq=False, repr=False)
class _Predictions(Labelled):
    hamiltonian: Hamiltonian
    _densities: Quantities

    def _quantities(self) -> Quantities:
        return self._densities

    def _description(self) -> str:
        return "rho_J of the inferred GGE and of the thermal Toda state, at each time"


@dataclass(frozen=True, eq=False, repr=False)
class HistoryReport(Comparison):
    """Which GGE a chain is passing through, and how far it still is from thermal equilibrium.

    At each time the measured rho_J is compared with two predictions, which name the two
    `distances`. The "inferred" one is that of the GGE with the rho_Q and the stretch measured at
    that time. The "thermal" one is that of the thermal Toda state with the measured stretch,
    momentum and energy.

    The report gives no verdict. A perturbation of the Toda chain shifts rho_J by an amount of its
    own order, which enough samples would always detect.

    Attributes
    ----------
    measurement
        The `History` that was compared.
    predicted, prediction
        The bin averages of both predictions. ``predicted`` is a dictionary of arrays, and
        ``prediction`` holds the same numbers and has ``to_xarray``. They are NaN at a time for
        which no such state was found.
    states
        The `InferredState` at each time, or ``None`` where none was found.

    Examples
    --------
    >>> import todaghd as tg
    >>> h, start = tg.Hamiltonian("exp(-r) + 0.002 r^2"), tg.GGE("x^4/4 - x^2", 0.5)
    >>> history = tg.simulate_evolution(start, 10, hamiltonian=h, observe="densities", sites=256)
    >>> distances = tg.compare(h, history).distances
    >>> distances["inferred"] < 0.1 < distances["thermal"]
    True
    """

    measurement: History
    predicted: dict[str, FloatArray]
    prediction: _Predictions
    states: tuple[InferredState | None, ...]
    _notes: tuple[str, ...]

    def _measured(self) -> Quantities:
        return dict.fromkeys(self.predicted, quantities_of(self.measurement)["rho_j"])

    def _predicted(self) -> Quantities:
        return self._like_measured(self.predicted)

    def _quantities(self) -> Quantities:
        measured = {name: quantities_of(self.measurement)[name] for name in ("rho_q", "rho_j")}
        return measured | dict(
            zip(("rho_j_predicted", "rho_j_thermal"), self._predicted().values(), strict=True)
        )

    def _limits(self) -> Iterable[str]:
        return self._notes

    def _own_caveats(self) -> Iterator[str]:
        if (given := self.prediction.hamiltonian) != (moved := self.measurement.hamiltonian):
            yield f"the run is of another chain: {moved}, not {given}"

    def _picture(self) -> Any:
        picture: Any = picture_of(self.measurement)
        last = {name: own.at(-1) for name, own in self._predicted().items()}
        curves = [Series(own, _LOOKS[name][0], name, _LOOKS[name][1]) for name, own in last.items()]
        dots = Series(self._measured()["inferred"].at(-1), label="measured")
        panels = [panel for panel in picture.panels if panel.name != "rho_j"]
        panels.append(Panel("rho_j", r"$\rho_J$", [dots, *curves]))
        if np.ndim(self.measurement.time):
            time = (Axis("time", self.measurement.time),)
            lines = [
                Series(Quantity(distances, axes=time), _LOOKS[name][0], name, _LOOKS[name][1])
                for name, distances in self.distances.items()
            ]
            lines.append(
                Series(Quantity(self.noise["inferred"], axes=time), "line", "noise", "0.6")
            )
            panels.append(Panel("distances", r"$L_1$ distance of $\rho_J$", lines))
        return replace(picture, panels=panels, caveats=self.caveats)


def _thermal_state(m: Measurement) -> TBAState:
    means = {name: getattr(m, name).value for name in ("stretch", "energy", "momentum")}
    return solve_tba(GGE.thermal_with(**means))


def compare_history(h: Hamiltonian, history: History) -> HistoryReport:
    times = np.ravel(history.time)
    frames = [history.measurement(time) for time in times]
    usable(frames[-1])
    masses = np.full((2, times.size, history.edges.size + 1), np.nan)
    states: list[InferredState | None] = [None] * times.size
    notes: dict[str, list[float]] = {}
    longest = 0.0
    for k, m in enumerate(frames):
        # One time that fixes no state must not cost the others.
        try:
            masses[1, k] = predicted_weights((thermal := _thermal_state(m)).rho_j, m)
            longest = max(longest, float(thermal.localisation_length(m.momentum.value)))
            noisy = NoisyState(usable(m))
            masses[0, k], states[k] = bin_masses(m.edges, noisy.state)[1], InferredState(noisy)
            found = noisy.caveats
        except (ValueError, ConvergenceError) as reason:
            found = (f"no state was found: {reason}",)
        for note in found:
            notes.setdefault(note, []).append(times[k])
    densities = masses[..., 1:-1] / np.diff(history.edges)
    predicted = dict(zip(_LOOKS, densities.reshape(2, *np.shape(history.time), -1), strict=True))
    told = [f"from t = {when[0]:g} to {when[-1]:g}, {note}" for note, when in notes.items()]
    if not any(states):  # An inferred state has said so itself.
        told += short_caveats(frames[0].sites, longest)
    labelled = {name: quantities_of(history)["rho_j"].like(own) for name, own in predicted.items()}
    return HistoryReport(history, predicted, _Predictions(h, labelled), tuple(states), tuple(told))
