"""The prediction of measured correlators with diffusion, worked out when it is first wanted."""

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._base.errors import ConvergenceError
from todaghd._theory.tba.state import TBAState


class Diffusive:
    """Averages over the bins of a measurement, and over the narrow ones of a drawn ``curve``."""

    def __init__(
        self, state: TBAState, fields: tuple[str, ...], edges: FloatArray, curve: FloatArray
    ) -> None:
        self._state, self._fields = state, fields
        self._cuts = np.union1d(edges, curve)
        self._places = [np.searchsorted(self._cuts, part) for part in (edges, curve)]
        self._found: dict[float, FloatArray] = {}
        #: Why some times have no prediction.
        self.failure = ""

    def binned(self, time: float) -> FloatArray:
        return self._averages(time, self._places[0])

    def curve(self, time: float) -> FloatArray:
        return self._averages(time, self._places[1])

    def _averages(self, time: float, places: np.ndarray) -> FloatArray:
        if time not in self._found:
            self._found[time] = self._predict(time) * np.diff(self._cuts)[:, None, None]
        totals = np.add.reduceat(self._found[time], places[:-1])
        return np.asarray(totals / np.diff(self._cuts[places])[:, None, None])

    def _predict(self, time: float) -> FloatArray:
        # A failure takes long, and the next time would most likely fail too.
        if time > 0 and not self.failure:
            try:
                return self._state.binned_correlator(self._cuts, self._fields, time=time)
            except ConvergenceError as error:
                self.failure = str(error).partition(";")[0]
        return np.full((self._cuts.size - 1, len(self._fields), len(self._fields)), np.nan)
