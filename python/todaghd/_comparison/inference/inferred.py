"""The GGE that measured chains belong to, or will relax to."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.checks import FloatArray, real_array, whole_number
from todaghd._base.errors import warn_accuracy
from todaghd._base.estimate import Estimate
from todaghd._base.field_names import DEFAULT_FIELDS
from todaghd._base.functions import FunctionLike
from todaghd._base.quantities import Axis, Quantities, Quantity, even_points
from todaghd._comparison.inference.noisy_state import NoisyState, Reading, bin_masses
from todaghd._comparison.inference.requirements import usable
from todaghd._comparison.inference.smooth_state import SmoothStates
from todaghd._labelled.labelled import quantities_of
from todaghd._labelled.tables import Rows, caveat_lines, text_table
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import RHO_Q
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.hydro.conserved_state import ConservedState
from todaghd._theory.tba.grid_solution import Solution
from todaghd._theory.tba.linear_response import State, error_of
from todaghd._theory.tba.modes import Modes, charge_functions
from todaghd._theory.tba.state import TBAState

#: Points at a time. Each takes a number for every group.
_BLOCK = 4096
Fields = Iterable[FunctionLike]
_FUNCTIONS = "potential", "occupation", "lattice_velocity", "v_eff", "rho_q", "rho_j"
#: A figure has so many points, and reaches this share of its width beyond where V is known.
_POINTS, _MARGIN = 400, 0.1


def _function(name: str, doc: str) -> tuple[Callable[..., FloatArray], Callable[..., FloatArray]]:
    """The methods for a function of x, and for its error."""

    def value(self: InferredState, x: ArrayLike) -> FloatArray:
        return self._evaluate(name, x, error=False)

    def error(self: InferredState, x: ArrayLike) -> FloatArray:
        return self._evaluate(name, x, error=True)

    value.__doc__, error.__doc__ = doc, f"The standard error of `{name}`."
    return value, error


def _matrix_error(name: str, power: int) -> Callable[..., FloatArray]:
    def error(self: InferredState, fields: Fields = DEFAULT_FIELDS) -> FloatArray:
        charges = charge_functions(fields)
        return self._noisy.value_and_error(lambda state: Modes(state, charges).matrix(power))[1]

    error.__doc__ = f"The standard errors of `{name}`."
    return error


def _jackknifed(name: str) -> Callable[..., Any]:
    def error(self: InferredState, *arguments: Any, **more: Any) -> Any:
        return error_of(self, lambda state: getattr(state, name)(*arguments, **more))

    error.__doc__ = f"The jackknife errors of `{name}`, which take eight times as long as it does."
    return error


class InferredState(State):
    """The GGE that has a measured density of states and mean stretch, as `infer` returns it.

    The pressure and the averages are `Estimate` objects. For each method that returns an array, a
    method with the ending ``_error``, such as ``rho_j_error``, returns its standard error. Errors
    at different x are correlated. `compare` and `domain_wall` accept this state in place of a
    `TBAState`.

    In the formulas, n is the occupation (the paper's rho_mu), nu is the mean stretch, q1 is the
    mean momentum, and T is the integral operator with the kernel ``2 log|x - y|``.

    Examples
    --------
    >>> import todaghd as tg
    >>> inferred = tg.infer(tg.simulate(tg.GGE("x^4/4", 1), sites=256, samples=2000))
    >>> rise = inferred.potential(1.4) - inferred.potential(0)
    >>> error = inferred.potential_error(1.4) + inferred.potential_error(0)
    >>> print(abs(rise - 1.4**4 / 4) < 3 * error, inferred.drude_weight_error().shape)
    True (3, 3)
    """

    _tol = 1e-6

    def __init__(self, noisy: NoisyState) -> None:
        self._noisy = noisy

    rho_q, rho_q_error = _function(
        "rho_q", "The density of states, as a smooth curve with the measured bin averages."
    )
    occupation, occupation_error = _function(
        "occupation", "The occupation, ``n = rho_Q / (nu + T rho_Q)``."
    )
    rho_j, rho_j_error = _function("rho_j", "The predicted current density, ``n [x - q1]^dr``.")
    lattice_velocity, lattice_velocity_error = _function(
        "lattice_velocity", "The velocity in sites per unit of time, ``u = rho_J / rho_Q``."
    )
    v_eff, v_eff_error = _function("v_eff", "The effective velocity in space, ``q1 + nu u``.")
    potential, potential_error = _function(
        "potential",
        "The potential, ``V - mu = T n - log n``. Outside the intervals in `determined` it is "
        "NaN, with a warning.",
    )
    susceptibility_error = _matrix_error("susceptibility", 0)
    current_field_error = _matrix_error("current_field", 1)
    drude_weight_error = _matrix_error("drude_weight", 2)
    localisation_length_error = _jackknifed("localisation_length")
    spreading_error, onsager_error = _jackknifed("spreading"), _jackknifed("onsager")
    correlator_error = _jackknifed("correlator")
    binned_correlator_error = _jackknifed("binned_correlator")
    cumulants_error = _jackknifed("cumulants")
    drude_self_weight_error = _jackknifed("drude_self_weight")
    rate_function_error = _jackknifed("rate_function")

    def generating_function_error(
        self, field: FunctionLike, tilts: ArrayLike, ray: float = 0.0
    ) -> FloatArray:
        """The standard errors of `generating_function`; infinite where it may itself diverge."""
        with np.errstate(invalid="ignore"):
            errors: Any = error_of(self, lambda s: s.generating_function(field, tilts, ray))
        return np.where(np.isnan(errors), np.inf, errors)[()]

    @property
    def measurement(self) -> Measurement:
        """The `Measurement` from which this state was inferred."""
        return self._noisy.measurement

    @property
    def caveats(self) -> tuple[str, ...]:
        """The reasons why the numbers may be less accurate than their error bars say, if any."""
        return (*self._noisy.caveats, *self.measurement.caveats)

    @property
    def determined(self) -> tuple[tuple[float, float], ...]:
        """The intervals of x in which rho_Q is known to 10%, and hence V to about 0.1."""
        return self._noisy.determined

    @property
    def pressure(self) -> Estimate:
        """The pressure, ``P = int n``."""
        return self._estimate(lambda state: state.pressure)

    @property
    def stretch(self) -> Estimate:
        """The measured mean stretch."""
        return self.measurement.stretch

    @property
    def momentum(self) -> Estimate:
        """The measured mean momentum."""
        return self.measurement.momentum

    @property
    def energy(self) -> Estimate:
        """The measured energy per site."""
        return self.measurement.energy

    def charge(self, power: int) -> Estimate:
        """The measured charge per site, ``int x^power rho_Q``."""
        return self.measurement.charge(power)

    def current(self, power: int) -> Estimate:
        """The current of ``tr L^power`` predicted for late times, ``int x^power rho_J``."""
        power = whole_number("power", power, 0, _core.MAX_DEGREE)
        self.charge(power)  # It raises if the power overflows.
        return self._estimate(lambda state: state.current(power))

    @cached_property
    def _smooth(self) -> SmoothStates:
        return SmoothStates(self._noisy)

    @cached_property
    def _solution(self) -> Solution:  # type: ignore[override]
        return self._smooth.solution(self._noisy.state)

    @cached_property
    def _replicas(self) -> list[TBAState]:
        return [TBAState(self._smooth.solution(s), self._tol) for s in self._noisy.left_out()]

    @property
    def _known(self) -> tuple[float, float]:
        return (self.determined[0][0], self.determined[-1][1]) if self.determined else (0, 0)

    def _covariances(self, fields: Fields, power: int) -> FloatArray:
        return Modes(self._noisy.state, charge_functions(fields)).matrix(power)

    def _velocity_noise(self, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What each group adds to the mean velocity in the bins, and the groups' samples."""
        sums, counts = self._noisy.sums(partial(bin_masses, edges))[..., 1:-1], self._noisy.counts
        q, j = sums.sum(axis=0) / counts.sum()
        q = np.where(q > 0, q, np.inf)
        return (sums[:, 1] - j / q * sums[:, 0]) / q, counts

    def _description(self) -> str:
        m = self.measurement
        return f"the GGE inferred from {m.samples:,} rings of {m.sites:,} sites"

    def _labels(self) -> dict[str, object]:
        return {"samples": self.measurement.samples, "sites": self.measurement.sites}

    def _curve(self, name: str, x: FloatArray) -> Quantity:
        value, bars = (self._evaluate(name, x, error, quiet=True) for error in (False, True))
        return Quantity(value, bars, (Axis("x", x),))

    def _quantities(self, x: FloatArray | None = None) -> Quantities:
        return {n: self._curve(n, self.measurement.centres if x is None else x) for n in _FUNCTIONS}

    def _summary(self) -> Quantities:
        means = {n: getattr(self, n) for n in ("pressure", "stretch", "momentum", "energy")}
        means |= {f"current({power})": self.current(power) for power in (1, 2, 3)}
        return {name: Quantity(mean.value, mean.error) for name, mean in means.items()}

    def _rows(self) -> Rows:
        return [*super()._rows(), ("V is known for", self._where())]

    def __repr__(self) -> str:
        return "\n".join([self._heading(), *text_table(self._rows()), *caveat_lines(self.caveats)])

    def _title(self) -> str:
        return f"inferred state, $P$ = {self.pressure}".replace("+-", r"$\pm$")

    def _picture(self) -> Panels:
        """V, n and rho_J in bands of two error bars, and the measured rho_J."""
        ends = np.ravel(self.determined or self.measurement.edges)[[0, -1]]
        x = even_points((ends + _MARGIN * np.diff(ends) * [-1, 1]), _POINTS)
        v, n, rho_j = (self._curve(name, x) for name in ("potential", "occupation", "rho_j"))
        label, span = "inferred, with two error bars", (x[0], x[-1])
        dots = Series(quantities_of(self.measurement)["rho_j"], label="measured")
        panels = [
            Panel("V", r"$V - \mu$", [Series(v, "line", label, RHO_Q)], span=span),
            Panel("n", "occupation $n$", [Series(n, "line", label, RHO_Q)], span=span),
            Panel("rho_J", r"$\rho_J$", [Series(rho_j, "line", "predicted"), dots], span=span),
        ]
        return Panels(self._title(), self.caveats, panels)

    def _where(self) -> str:
        return (
            ", ".join(f"x from {low:.6g} to {high:.6g}" for low, high in self.determined) or "no x"
        )

    def _estimate(self, quantity: Reading) -> Estimate:
        return Estimate(*map(float, self._noisy.value_and_error(quantity)))

    def _is_determined(self, x: FloatArray) -> np.ndarray:
        ends = np.reshape(self.determined, (-1, 2))
        return np.asarray(((x[:, None] >= ends[:, 0]) & (x[:, None] <= ends[:, 1])).any(axis=1))

    def _evaluate(self, name: str, x: ArrayLike, error: bool, quiet: bool = False) -> FloatArray:
        points = real_array("x", x)
        flat, values = points.ravel(), np.full(points.size, np.nan)
        wanted = np.arange(flat.size)
        if name == "potential":
            wanted = wanted[self._is_determined(flat)]
        if wanted.size < flat.size and not quiet:
            warn_accuracy(
                f"the data determine V for {self._where()}, and it is NaN elsewhere; measure more "
                "rings to widen that range"
            )
        for start in range(0, wanted.size, _BLOCK):
            part = wanted[start : start + _BLOCK]
            values[part] = self._at(name, flat[part], error)
        return values.reshape(points.shape)[()]

    def _at(self, name: str, x: FloatArray, error: bool) -> FloatArray:
        def quantity(state: ConservedState) -> FloatArray:
            return np.asarray(getattr(state, "density_of_states" if name == "rho_q" else name)(x))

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


def infer(measured: Measurement) -> InferredState:
    """Find the GGE that has the measured density of states rho_Q and mean stretch nu.

    Its occupation is ``n = rho_Q / (nu + T rho_Q)``, where T is the integral operator with the
    kernel ``2 log|x - y|``. Since rho_Q and nu are conserved, this is also the state to which a
    homogeneous chain relaxes, so it predicts the currents at late times. The measured rho_J is not
    used, and `compare` can test it against that prediction.

    Parameters
    ----------
    measured
        The result of `measure`, `simulate` or `load`, with at least 8 independent groups of rings.
        It may have been measured with either ``method``.

    Raises
    ------
    ValueError
        If the bins miss part of the spectrum or are too coarse to resolve it, or if no GGE has
        these data.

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
    warn_accuracy(*inferred.caveats)
    return inferred
