"""The table of Dyson's gas, which has no command of its own."""

from todaghd._commands.command import Columns
from todaghd._simulation.dyson.gas import DysonSamples


def gas_columns(gas: DysonSamples) -> Columns:
    density, error, edges = gas.histogram()
    return {"x_low": edges[:-1], "x_high": edges[1:], "density": density, "density_error": error}
