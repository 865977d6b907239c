"""The GGE that measured chains belong to, or will relax to."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, real_array, whole_number
from todaghd._base.errors import caveat_lines, warn_accuracy
from todaghd._base.estimate import Estimate
from todaghd._base.field_names import DEFAULT_FIELDS, charge_function, listed_fields
from todaghd._base.functions import FunctionLike
from todaghd._base.tables import html_table
from todaghd._comparison.inference.noisy_state import NoisyState, Quantity
from todaghd._comparison.inference.requirements import usable
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.hydro.conserved_state import ConservedState
from todaghd._theory.tba.grid_solution import finite_values
from todaghd._theory.tba.modes import MAX_FIELDS

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

#: Points at a time. Each takes a number for every group.
_BLOCK = 4096
Fields = Iterable[FunctionLike]


def _function(name: str, doc: str) -> tuple[Callable[..., FloatArray], Callable[..., FloatArray]]:
    """The methods for a function of x, and for its error."""

    def value(self: "InferredState", x: ArrayLike) -> FloatArray:
        return self._evaluate(name, x, error=False)

    def error(self: "InferredState", x: ArrayLike) -> FloatArray:
        return self._evaluate(name, x, error=True)

    value.__doc__, error.__doc__ = doc, f"The standard error of `{name}`."
    return value, error


def _matrix(name: str, power: int) -> tuple[Callable[..., FloatArray], Callable[..., FloatArray]]:
    """The methods for a matrix of covariances, and for its error."""

    def value(self: "InferredState", fields: Fields = DEFAULT_FIELDS) -> FloatArray:
        return np.asarray(self._covariances(fields, power)(self._noisy.state))

    def error(self: "InferredState", fields: Fields = DEFAULT_FIELDS) -> FloatArray:
        return self._noisy.value_and_error(self._covariances(fields, power))[1]

    value.__doc__, error.__doc__ = f"As `TBAState.{name}`.", f"The standard errors of `{name}`."
    return value, error


class InferredState:
    """A GGE known from its density of states and its stretch, as `infer` returns it.

    Numbers are `Estimate` objects. Each function of x and each matrix has a twin that gives its
    standard error, such as ``rho_j_error``. Errors at different x are correlated.

    Examples
    --------
    >>> import todaghd as tg
    >>> inferred = tg.infer(tg.simulate(tg.GGE("x^4/4", 1), sites=256, samples=2000))
    >>> rise = inferred.potential(1.4) - inferred.potential(0)
    >>> error = inferred.potential_error(1.4) + inferred.potential_error(0)
    >>> print(abs(rise - 1.4**4 / 4) < 3 * error, inferred.drude_weight_error().shape)
    True (3, 3)
    """

    def __init__(self, noisy: NoisyState) -> None:
        self._noisy = noisy

    rho_q, rho_q_error = _function("rho_q", "The smooth density that has the measured bins.")
    occupation, occupation_error = _function("occupation", "``n = rho_Q / (nu + T rho_Q)``.")
    rho_j, rho_j_error = _function("rho_j", "The predicted current density, ``n [x - q1]^dr``.")
    lattice_velocity, lattice_velocity_error = _function("lattice_velocity", "``rho_J / rho_Q``.")
    v_eff, v_eff_error = _function("v_eff", "The effective velocity in space, ``q1 + nu u``.")
    potential, potential_error = _function(
        "potential", "``V - mu = T n - log n``. It is NaN, with a warning, outside `determined`."
    )
    susceptibility, susceptibility_error = _matrix("susceptibility", 0)
    current_field, current_field_error = _matrix("current_field", 1)
    drude_weight, drude_weight_error = _matrix("drude_weight", 2)

    @property
    def measurement(self) -> Measurement:
        """What it was inferred from."""
        return self._noisy.measurement

    @property
    def caveats(self) -> tuple[str, ...]:
        """Why the numbers may be worse than their error bars say; empty if all is well."""
        return (*self._noisy.caveats, *self.measurement.caveats)

    @property
    def determined(self) -> tuple[tuple[float, float], ...]:
        """The intervals of x in which rho_Q is known to a tenth, and so V to about 0.1."""
        return self._noisy.determined

    @property
    def pressure(self) -> Estimate:
        """``P = int n``."""
        return self._estimate(lambda state: state.pressure)

    @property
    def stretch(self) -> Estimate:
        """As measured."""
        return self.measurement.stretch

    def charge(self, power: int) -> Estimate:
        """``int x^power rho_Q``, as measured."""
        return self.measurement.charge(power)

    def current(self, power: int) -> Estimate:
        """``int x^power rho_J``: the predicted current of ``tr L^power``, once the chains relax."""
        power = whole_number("power", power, 0, _core.MAX_DEGREE)
        self.charge(power)  # It raises if the power overflows.
        return self._estimate(lambda state: state.current(power))

    def plot(self, ax: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw V, n, and the predicted beside the measured rho_J, on three axes.

        Examples
        --------
        >>> import todaghd as tg
        >>> len(tg.infer(tg.simulate(tg.GGE.thermal(1), sites=256, samples=200)).plot())
        3
        """
        from todaghd._plots.inference import plot_inferred

        return plot_inferred(self, ax)

    def __repr__(self) -> str:
        lines = [self._title(), *(f"{name:<16}{value}" for name, value in self._rows())]
        return "\n".join(lines + caveat_lines(self.caveats))

    def _repr_html_(self) -> str:
        return html_table(self._title(), (), self._rows(), self.caveats)

    def _title(self) -> str:
        m = self.measurement
        return f"The GGE inferred from {m.samples:,} rings of {m.sites:,} sites"

    def _rows(self) -> list[tuple[str, object]]:
        currents = [(f"current({power})", self.current(power)) for power in (1, 2, 3)]
        rows = [("pressure", self.pressure), ("stretch", self.stretch), *currents]
        return [*rows, ("V is known for", self._where())]

    def _where(self) -> str:
        return (
            ", ".join(f"x from {low:.6g} to {high:.6g}" for low, high in self.determined) or "no x"
        )

    def _estimate(self, quantity: Quantity) -> Estimate:
        return Estimate(*map(float, self._noisy.value_and_error(quantity)))

    def _is_determined(self, x: FloatArray) -> np.ndarray:
        ends = np.reshape(self.determined, (-1, 2))
        return np.asarray(((x[:, None] >= ends[:, 0]) & (x[:, None] <= ends[:, 1])).any(axis=1))

    def _evaluate(self, name: str, x: ArrayLike, error: bool) -> FloatArray:
        points = real_array("x", x)
        flat, values = points.ravel(), np.full(points.size, np.nan)
        wanted = np.arange(flat.size)
        if name == "potential":
            wanted = wanted[self._is_determined(flat)]
        if wanted.size < flat.size:
            warn_accuracy(
                f"the data determine V for {self._where()}, and it is NaN elsewhere; more rings "
                "reach further"
            )
        for start in range(0, wanted.size, _BLOCK):
            part = wanted[start : start + _BLOCK]
            values[part] = self._at(name, flat[part], error)
        return values.reshape(points.shape)[()]

    def _at(self, name: str, x: FloatArray, error: bool) -> FloatArray:
        def quantity(state: ConservedState) -> FloatArray:
            return np.asarray(getattr(state, name)(x))

        state = self._noisy.state
        if not error:
            return quantity(state)
        # Where no eigenvalue fell there is no scatter, yet the densities are not known to vanish.
        least = self._noisy.one_eigenvalue(x) * (name in ("rho_q", "occupation", "rho_j"))
        if name == "occupation":
            least /= state.states_per_occupation(x)
        elif name == "rho_j":
            least *= state.lattice_velocity(x)
        return np.asarray(np.hypot(self._noisy.value_and_error(quantity)[1], least))

    def _covariances(self, fields: Fields, power: int) -> Quantity:
        listed = enumerate(listed_fields(fields, MAX_FIELDS))
        charges = [charge_function(f"fields[{k}]", field) for k, field in listed]
        for f in filter(None, charges):
            finite_values(f, self._noisy.state.grid)
        return lambda state: state.covariances(charges, power)


def infer(measured: Measurement) -> InferredState:
    """The GGE with the measured rho_Q and stretch: ``n = rho_Q / (nu + T rho_Q)``.

    Both are conserved, so this is also the state to which a homogeneous chain relaxes, and its
    currents are those of late times. The measured rho_J has no part in it; `compare` tests it.

    Parameters
    ----------
    measured
        From `measure`, `simulate` or `load`, by either method, with at least 8 groups of rings.

    Raises
    ------
    ValueError
        If the bins miss part of the spectrum or do not resolve it, or the data fix no GGE.

    Examples
    --------
    >>> import todaghd as tg
    >>> measured = tg.simulate(tg.GGE.thermal(pressure=2.0), sites=256, samples=2000)
    >>> inferred = tg.infer(measured)
    >>> print(f"{inferred.pressure.value:.1f} {inferred.current(1).value:.1f}")
    2.0 2.0
    >>> tg.compare(inferred, measured).agrees
    True
    """
    inferred = InferredState(NoisyState(usable(measured)))
    for caveat in inferred.caveats:
        warn_accuracy(caveat)
    return inferred
