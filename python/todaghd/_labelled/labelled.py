"""The base of every state, result and report."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from todaghd._base.checks import FloatArray, real_array
from todaghd._base.quantities import Quantities, columns
from todaghd._labelled.datasets import dataset, optional
from todaghd._labelled.detached import Detached
from todaghd._labelled.tables import Rows, html_table, rows_of
from todaghd._plots.panels import Panel, Panels, Series
from todaghd._plots.picture import Picture
from todaghd._plots.text import literal


class Labelled(Detached, ABC):
    """A subclass lists its `_quantities`. Its tables, its dataset and a figure follow from them."""

    @abstractmethod
    def _quantities(self) -> Quantities:
        """Those of its table, in the order of the columns."""

    @abstractmethod
    def _description(self) -> str:
        """One line."""

    def _summary(self) -> Quantities:
        """Further numbers. A notebook shows these in place of the table."""
        return {}

    def _labels(self) -> dict[str, object]:
        """The settings; by default, the public fields."""
        names = getattr(self, "__dataclass_fields__", ())
        return {name: vars(self)[name] for name in names if name[0] != "_"}

    def _caveats(self) -> tuple[str, ...]:
        return tuple(getattr(self, "caveats", ()))

    def _rows(self) -> Rows:
        return rows_of(self._summary() or self._quantities())

    def _columns(self) -> dict[str, FloatArray]:
        return columns(self._quantities())

    def _picture(self) -> Picture:
        panels = [Panel.of(name, Series(q)) for name, q in self._quantities().items() if q.axes]
        return Panels(literal(self._description()), self._caveats(), panels)

    def _dataset(self, quantities: Quantities) -> Any:
        return dataset(quantities | self._summary(), self._labels() | {"caveats": self._caveats()})

    def to_xarray(self) -> Any:
        """Convert to an xarray ``Dataset``, with variables NAME and NAME_error for each quantity.

        A report also has NAME_predicted. The dimensions are called time, site, ray and x, and the
        settings and caveats become attributes. This needs the optional packages of
        ``todaghd[xarray]``.

        Examples
        --------
        >>> import todaghd as tg
        >>> tg.simulate(tg.GGE.thermal(2.0), sites=128, samples=100).to_xarray().rho_j_error.dims
        ('x',)
        """
        return self._dataset(self._quantities())

    def to_pandas(self) -> Any:
        """Convert to a pandas ``DataFrame``, with the columns of the command line's CSV file."""
        return optional("pandas").DataFrame(self._columns())

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Write the dataset of `to_xarray` to a netCDF file. `load` cannot read such a file."""
        self.to_xarray().to_netcdf(path)

    def plot(self, ax: Any = None) -> Any:
        """Draw the figure, and return its Matplotlib axes, or a list of them for several panels.

        Parameters
        ----------
        ax
            The axes to draw on, one for each panel. By default a new figure is made.

        Examples
        --------
        >>> import todaghd as tg
        >>> left, right = tg.GGE.thermal(0.5), tg.GGE.thermal(2.0)
        >>> len(tg.simulate_domain_wall(left, right, time=10, samples=20).plot())
        3
        """
        return self._picture().plot(ax)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._description()}>"

    def _repr_html_(self) -> str:
        return html_table(self._heading(), self._rows(), self._caveats())

    def _heading(self) -> str:
        return f"{type(self).__name__}: {self._description()}"


class Continuous(Labelled):
    """A prediction whose functions can be had at any x."""

    @abstractmethod
    def _quantities(self, x: FloatArray | None = None) -> Quantities:
        """By default on points of its own choice."""

    def to_xarray(self, x: ArrayLike | None = None) -> Any:
        """Convert to an xarray ``Dataset``, with the functions evaluated at the eigenvalues ``x``.

        By default the points are chosen to suit this prediction, so give the same ``x`` to
        predictions that you want to combine. This needs the optional packages of
        ``todaghd[xarray]``.
        """
        return self._dataset(self._quantities(None if x is None else real_array("x", x).ravel()))

    def to_pandas(self, x: ArrayLike | None = None) -> Any:
        """Convert to a pandas ``DataFrame`` of the functions at the eigenvalues ``x``."""
        return optional("pandas").DataFrame(table_of(self, x))


def readers(name: str, doc: str) -> tuple[property, property]:
    """The properties for one of the quantities, and for its error."""

    def reader(part: str) -> Callable[[Labelled], Any]:
        def read(self: Labelled) -> Any:
            if name not in (quantities := self._quantities()):
                raise AttributeError(f"{name} was not measured, only {', '.join(quantities)}")
            return np.array(getattr(quantities[name], part))

        return read

    error = f"The standard error of `{name}`."
    return property(reader("values"), doc=doc), property(reader("errors"), doc=error)


# What the layers above may know of a result, beside its public members.


def quantities_of(shown: Labelled) -> Quantities:
    return shown._quantities()


def summary_of(shown: Labelled) -> Quantities:
    return shown._summary()


def labels_of(shown: Labelled) -> dict[str, object]:
    return shown._labels()


def description_of(shown: Labelled) -> str:
    return shown._description()


def picture_of(shown: Labelled) -> Picture:
    return shown._picture()


def table_of(shown: Labelled, x: ArrayLike | None = None) -> dict[str, FloatArray]:
    if x is None or not isinstance(shown, Continuous):
        return shown._columns()
    return columns(shown._quantities(real_array("x", x).ravel()))
