"""Fitting a polynomial GGE to measured chains, and testing the fit."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from todaghd._base.checks import FloatArray, whole_number
from todaghd._base.ensemble import GGE
from todaghd._base.errors import warn_accuracy
from todaghd._base.estimate import Estimate, mean_and_error, mean_and_scatter
from todaghd._base.functions import as_meant
from todaghd._base.quantities import Axis, Quantities, Quantity
from todaghd._comparison.cells import cell_starts, predicted_weights
from todaghd._comparison.hotelling import Verdict, hotelling
from todaghd._comparison.inference.likelihood import Optimum, most_likely, state_of
from todaghd._comparison.inference.requirements import size_caveats, usable
from todaghd._comparison.verdicts import Tested, checked_alpha
from todaghd._labelled.labelled import Labelled, quantities_of
from todaghd._labelled.tables import Rows, caveat_lines, text_table
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import GREY, RHO_Q, Picture, ensemble_title
from todaghd._runs.result import group_sums
from todaghd._simulation.spectral.densities import Measurement
from todaghd._theory.tba.linear_response import solution_of
from todaghd._theory.tba.solve import solve_tba
from todaghd._theory.tba.state import TBAState, visible_curves

MAX_DEGREE = 12
_EPSILON = float(np.finfo(np.float64).eps)
#: Rounding may move a charge by this share of its error bar.
_MOST_ROUNDING = 0.01
#: Coefficients in powers of x stand for V if their rounding moves it by less than this.
_HARMLESS = 1e-10
#: A well that lies so many times farther out than any eigenvalue has no support in the data.
_FAR = 1.5
#: In error bars: a step over which the masses change linearly.
_SMALL = 0.1
#: The test needs so many cells more than the fit has parameters.
_SPARE_CELLS = 2


class NoConfiningFit(ValueError):
    """The likelihood grows towards potentials that do not confine."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tested, Labelled):
    """The most likely GGE with a polynomial potential, as `fit` returns it.

    Its truth value is `agrees`: whether the fit passes its test.

    Attributes
    ----------
    gge
        The fitted ensemble, as an ordinary `GGE`.
    pressure, coefficients
        The pressure P, and the coefficients of V in ascending order, each as an `Estimate`. The
        constant term does not affect the ensemble, and has no error.
    covariance
        The covariance matrix of P and the coefficients of x, x^2 and so on, in that order.
    p_value, alpha
        The p-value of the test that the measured rho_Q is that of some GGE of this degree, and the
        value below which the fit is rejected.
    caveats
        The reasons why the numbers may be less accurate than their error bars say, if any.

    Examples
    --------
    >>> import todaghd as tg
    >>> found = tg.fit(tg.simulate(tg.GGE.thermal(2.0), sites=256, samples=2000), degree=2)
    >>> print(f"{found.coefficients[2].value:.1f}", found.covariance.shape)
    0.5 (3, 3)
    """

    gge: GGE
    pressure: Estimate
    coefficients: tuple[Estimate, ...]
    covariance: FloatArray
    p_value: float
    alpha: float
    caveats: tuple[str, ...]
    _measurement: Measurement | None = field(default=None, kw_only=True)

    def _description(self) -> str:
        verdict = self._verdict("fits" if self.agrees else "DOES NOT FIT")
        return f"A GGE of degree {len(self.coefficients) - 1} {verdict}"

    _heading = _description

    def _quantities(self) -> Quantities:
        values, errors = np.transpose([[*factor] for factor in self.coefficients])
        return {"coefficient": Quantity(values, errors, (Axis("power", np.arange(values.size)),))}

    def _summary(self) -> Quantities:
        pressure = Quantity(self.pressure.value, self.pressure.error)
        return {"pressure": pressure, "p_value": Quantity(self.p_value)}

    def _rows(self) -> Rows:
        terms = [(f"x^{power}", str(factor)) for power, factor in enumerate(self.coefficients)]
        return [(), ("pressure", str(self.pressure)), *terms[1:]]

    def __repr__(self) -> str:
        return "\n".join([self._heading(), *text_table(self._rows()), *caveat_lines(self.caveats)])

    def _curves(self, x: FloatArray) -> list[Series]:
        """``V - mu`` and n."""
        state = solve_tba(self.gge)
        label = f"fit of degree {len(self.coefficients) - 1}, p-value {self.p_value:.2g}"
        curves = self.gge.potential(x) - state.mu, state.occupation(x)
        return [Series(Quantity(y, axes=(Axis("x", x),)), "dashed", label, GREY) for y in curves]

    def _picture(self) -> Picture:
        rho_q = visible_curves(solve_tba(self.gge))["rho_q"]
        v, series = self._curves(rho_q.axes[0].values)[0], [Series(rho_q, "line", "fitted", RHO_Q)]
        if self._measurement:
            series.append(Series(quantities_of(self._measurement)["rho_q"], "", "measured", RHO_Q))
        panels = [Panel("V", r"$V - \mu$", [v]), Panel("rho_Q", r"$\rho_Q$", series)]
        return Panels(ensemble_title(self.gge), self.caveats, panels)


class _Units(NamedTuple):
    """The fit works in ``y = (x - centre) / width``."""

    centre: float
    width: float

    def powers(self, degree: int) -> FloatArray:
        """Row k holds the coefficients of y^k in powers of x."""
        y = Polynomial([-self.centre / self.width, 1 / self.width])
        return np.array([np.pad((y**k).coef, (0, degree - k)) for k in range(degree + 1)])

    def masses(self, state: TBAState, m: Measurement) -> FloatArray:
        return predicted_weights(
            lambda x: state.rho_q((x - self.centre) / self.width) / self.width, m
        )

    def ensemble(self, parameters: FloatArray) -> GGE:
        terms = parameters[1:] @ self.powers(parameters.size - 1)[1:]
        if _EPSILON * (1 + abs(self.centre) / self.width) ** (parameters.size - 1) < _HARMLESS:
            return GGE(as_meant([0, *terms[1:]]), parameters[0])
        y = f"((x - ({self.centre!r})) / {self.width!r})"
        text = " + ".join(f"({c!r}) * {y}^{k + 1}" for k, c in enumerate(parameters[1:].tolist()))
        return GGE(text, parameters[0])


def checked_degree(name: str, degree: object) -> int:
    if (even := whole_number(name, degree, 2, MAX_DEGREE)) % 2:
        raise ValueError(f"{name} must be even, or V would not confine; got {even}")
    return even


def _sufficient_sums(m: Measurement, degree: int) -> tuple[_Units, FloatArray]:
    """Each group's sums of the stretch and of the charges of y."""
    m.charge(degree)  # It raises if the power overflows.
    centre, variance = m.charge(1).value, m.charge(2).value - m.charge(1).value ** 2
    loss = (1 + 2 * abs(centre) / math.sqrt(variance)) ** degree if variance > 0 else math.inf
    if _EPSILON * loss * math.sqrt(m.samples * m.sites) > _MOST_ROUNDING:
        raise ValueError(
            f"measured has a spectrum so far from zero that its charges up to degree {degree} are "
            f"lost to rounding; subtract {centre:.6g} from the momenta and measure again, or use "
            "infer"
        )
    units = _Units(centre, math.sqrt(variance))
    sums = group_sums(m)["charges"][:, : degree + 1] @ units.powers(degree).T
    sums[:, 0] = group_sums(m)["stretch"] + 2 * math.log(units.width) * group_sums(m)["samples"]
    return units, sums


def _leans_on_far_wells(optimum: Optimum, reach: float, errors: FloatArray) -> bool:
    """Beside heavy tails, a fit can match any charge by a faint well far beyond the data."""
    grid = solution_of(optimum.state).grid
    far = grid.x[np.abs(grid.x) > _FAR * reach]
    charge = grid.integral(optimum.state.rho_q(far) * far ** (errors.size - 1))
    wells = Polynomial([0, *optimum.parameters[1:]]).deriv().roots()
    has_far_well = (np.abs(wells[np.isreal(wells)]) > _FAR * reach).any()
    return bool(has_far_well and charge > _MOST_ROUNDING * errors[-1])


def _test(m: Measurement, units: _Units, optimum: Optimum, shifts: FloatArray) -> Verdict:
    """Of each group's cells, less what the fit and that group's ``shifts`` of it account for."""
    fitted = units.masses(optimum.state, m)
    starts = cell_starts(fitted, m)
    if starts.size == 1:
        starts = cell_starts(group_sums(m)["q"].sum(axis=0) / m.samples, m)
    if starts.size == 1:
        raise ValueError(
            "measured has no bin edge with enough eigenvalues on both sides to test the fit; take "
            "more rings, or bins that divide the spectrum"
        )
    # Small steps, in directions that the data tell apart.
    steps = np.linalg.inv(np.linalg.cholesky(optimum.susceptibility))
    room = optimum.parameters[[0, -1]] / np.abs(steps[:, [0, -1]]).max(
        axis=0
    )  # Both stay positive.
    steps *= _SMALL * min(1 / math.sqrt(m.samples * m.sites), *room)
    changes = [units.masses(state_of(optimum.parameters + step), m) - fitted for step in steps]
    left = (
        group_sums(m)["q"]
        - np.outer(group_sums(m)["samples"], fitted)
        - shifts @ np.linalg.solve(steps, changes)
    )
    # A sum rule fixes the last cell.
    cells = np.add.reduceat(left, starts, axis=1)[:, :-1]
    return hotelling(cells, group_sums(m)["samples"], np.zeros(starts.size - 1))


def fit(measured: Measurement, degree: int, *, alpha: float = 1e-3) -> Fit:
    """Find the most likely GGE whose V is a polynomial of this degree, and test whether it fits.

    That GGE reproduces the measured mean stretch and the charges ``tr L^k / N`` for k from 1 to
    ``degree``. The test then compares its rho_Q with the measured bins. All these quantities are
    conserved, and the measured rho_J is used neither in the fit nor in the test.

    Parameters
    ----------
    measured
        The result of `measure`, `simulate` or `load`, with at least 8 independent groups of rings.
    degree
        The degree of V, an even number from 2 to 12.
    alpha
        The significance level: the probability that a correct degree is said not to fit.

    Raises
    ------
    ValueError
        If the likelihood has no maximum among the confining potentials of this degree. `infer` may
        still work, as it assumes no form of V.

    Examples
    --------
    >>> import todaghd as tg
    >>> measured = tg.simulate(tg.GGE("x^4/4", pressure=1), sites=256, samples=2000)
    >>> tg.fit(measured, degree=2).agrees
    False
    >>> found = tg.fit(measured, degree=4)
    >>> print(found.agrees, f"{found.pressure.value:.1f} {found.coefficients[4].value:.2f}")
    True 1.0 0.25
    """
    m, degree, alpha = usable(measured), checked_degree("degree", degree), checked_alpha(alpha)
    units, sums = _sufficient_sums(m, degree)
    means, errors = mean_and_error(sums, group_sums(m)["samples"])
    optimum = most_likely(means, m.samples * m.sites)
    reach = float(np.abs(np.subtract(m.interval, units.centre)).max()) / units.width
    if optimum is None or _leans_on_far_wells(optimum, reach, errors):
        raise NoConfiningFit(
            f"no confining potential of degree {degree} fits measured: the tails of its density "
            f"are too heavy for a V with a positive coefficient of x^{degree}. A lower degree may "
            "fit; if none does, use infer, which needs no polynomial"
        )

    # To first order, a group's excess of the sums moves the parameters by this.
    excess = sums - np.outer(group_sums(m)["samples"], means)
    shifts = np.asarray(-np.linalg.solve(optimum.susceptibility, excess.T).T, dtype=np.float64)
    verdict = _test(m, units, optimum, shifts)
    to_x = units.powers(degree)
    to_x[:, 0] = np.eye(degree + 1)[0]  # P stands in the place of the constant.
    scatter = mean_and_scatter(shifts @ to_x, group_sums(m)["samples"])[1]
    bars = np.hypot.reduce(scatter, axis=0).tolist()

    gge, state = units.ensemble(optimum.parameters), state_of(optimum.parameters)
    length = float(state.localisation_length(solution_of(state).grid.x).max())
    caveats = [*size_caveats(m, length), *m.caveats]
    if verdict.rank < degree + _SPARE_CELLS:
        caveats.append(
            f"the test of the fit has only {verdict.rank + 1} cells (groups of neighbouring bins) "
            f"for {degree + 1} parameters, so it can miss a wrong degree; take more rings, and "
            "more bins across the spectrum"
        )
    warn_accuracy(*caveats)
    factors = gge.require_polynomial("fit").tolist()
    return Fit(
        gge=gge,
        pressure=Estimate(gge.pressure, bars[0]),
        coefficients=tuple(map(Estimate, factors, [0.0, *bars[1:]])),
        covariance=scatter.T @ scatter,
        p_value=verdict.p_value,
        alpha=alpha,
        caveats=tuple(caveats),
        _measurement=m,
    )
