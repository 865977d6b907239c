"""What `simulate_evolution` can observe. Each observable is one function of a `Moment`."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from todaghd import _core
from todaghd._base.any_chain.hamiltonian import Hamiltonian
from todaghd._base.checks import FloatArray, real_array, whole_number
from todaghd._base.field_names import exact_charge, field_name
from todaghd._simulation.chains import Chains
from todaghd._simulation.power_sums import power_sum
from todaghd._simulation.spectral.actions import lax_actions
from todaghd._simulation.spectral.measure import measuring_method

UserFunction: TypeAlias = Callable[[Chains], ArrayLike]
Wanted: TypeAlias = Iterable[str | UserFunction | Mapping[str, UserFunction]] | UserFunction

MAX_OBSERVABLES = 64
#: The totals of a `Measurement`, in the order in which "densities" strings them together.
SPECTRAL_TOTALS = "q", "j", "charges", "currents", "stretch"
_CURRENT = re.compile(r"current\(([0-9]{1,3})\)")


@dataclass
class Moment:
    """One chain at one time."""

    hamiltonian: Hamiltonian
    chain: Chains
    #: Where the nearest Toda chain is taken. It is the same for all chains and times.
    stretch: float
    edges: FloatArray

    @cached_property
    def toda(self) -> Any:
        return self.hamiltonian.to_toda(self.chain, self.stretch)

    def charge(self, name: str) -> float:
        """In powers of L less the mean momentum, which do not cancel."""
        a, b = self.toda._lax_entries()
        terms = exact_charge(name).about(origin := float(b.mean())).doubles()
        return float(
            sum(c * power_sum(a, b - origin, n, current=False) for n, c in enumerate(terms) if c)
        )

    def actions(self) -> FloatArray:
        """One for each mode. Between walls the others are their mirror images, or lie between."""
        return lax_actions(self.toda)[: self.chain.p.size]

    def densities(self) -> FloatArray:
        a, b = self.toda._lax_entries()
        method = measuring_method("lapack", b.size)
        totals = _core.measuring.measure(
            a=a[None],
            b=b[None],
            labels=[0],
            method=method,
            bins=self.edges.size - 1,
            edges=self.edges,
            threads=1,
        ).totals | {"stretch": self.toda.r.mean()}
        return np.concatenate([np.ravel(totals[name]) for name in SPECTRAL_TOTALS])


Observable: TypeAlias = Callable[[Moment], Any]

#: These need no nearest Toda chain.
OWN: dict[str, Observable] = {
    "stretch": lambda now: now.chain.r.mean(),
    "momentum": lambda now: now.chain.p.mean(),
    "energy": lambda now: now.hamiltonian.energy(now.chain),
    "modes": lambda now: now.hamiltonian.mode_energies(now.chain),
    "entropy": lambda now: now.hamiltonian.spectral_entropy(now.chain),
}
_NAMED: dict[str, Observable] = OWN | {"actions": Moment.actions, "densities": Moment.densities}


def observable(name: str, functions: Mapping[str, UserFunction]) -> Observable:
    if name in functions:
        return lambda now: real_array(f"the value of {name}", _counted(functions[name](now.chain)))
    if name in _NAMED:
        return _NAMED[name]
    if found := _CURRENT.fullmatch(name):
        power = whole_number(f"the power in {name}", int(found[1]), 0, _core.MAX_DEGREE)
        return lambda now: now.toda.current(power)
    if re.match(r"(?!lambda)[A-Za-z_]{2}", name):
        raise ValueError(
            f"observe may hold {', '.join(_NAMED)}, current(n), polynomials in x and functions of "
            f"Chains; got {name!r}"
        )
    charge = field_name("observe", name)
    return lambda now: now.charge(charge)


def _counted(value: Any) -> Any:
    """The mean of a truth value is a probability."""
    return np.multiply(value, 1.0) if np.asarray(value).dtype == np.bool_ else value


def names_and_functions(observe: Wanted) -> tuple[tuple[str, ...], dict[str, UserFunction]]:
    """Check the ``observe`` argument."""
    alone = isinstance(observe, str | Mapping) or not isinstance(observe, Iterable)
    items: Any = [observe] if alone else observe
    names, functions = [], {}
    for item in islice(items, MAX_OBSERVABLES + 1):
        if isinstance(item, str):
            observable(item, {})
            names.append(item)
            continue
        named = item if isinstance(item, Mapping) else {getattr(item, "__name__", ""): item}
        for name, function in named.items():
            if not callable(function):
                raise TypeError(
                    f"observe must hold names or functions, not {type(function).__name__}"
                )
            if not (isinstance(name, str) and name.isidentifier()) or name in _NAMED:
                raise ValueError(
                    f"a function in observe needs a name of its own, not {name!r}; give it as "
                    "{'my_name': function}"
                )
            names.append(name)
            functions[name] = function
    if not 1 <= len(names) <= MAX_OBSERVABLES:
        raise ValueError(f"observe must hold from 1 to {MAX_OBSERVABLES} observables")
    # Each name heads its own columns.
    heads = [*names, *["rho_q", "rho_j"] * ("densities" in names), "time", "mode"]
    columns = [head + end for head in heads for end in ("", "_error", "_change", "_change_error")]
    if len(set(columns)) < len(columns) or any("\n" in name for name in names):
        raise ValueError(
            "observe must hold distinct names of one line each, other than time and mode"
        )
    return tuple(names), functions
