from todaghd._base.checks import FloatArray

from . import dynamics as dynamics
from . import dyson as dyson
from . import measuring as measuring
from . import relaxation as relaxation
from . import sampling as sampling
from . import spectrum as spectrum

VERSION: str
MAX_DEGREE: int
MAX_SITES: int

class Ensemble:
    def __init__(self, *, origin: float, coefficients: FloatArray, pressure: float) -> None: ...

class StopFlag:
    def set(self) -> None: ...

def available_cores() -> int: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str, /) -> None: ...
def available_instruction_sets() -> list[str]: ...
