"""How a message names an argument: as Python's keyword, or as the command's flag."""

import shlex
from typing import Protocol


class Spelling(Protocol):
    def __call__(self, name: str, value: object = None, /) -> str: ...


def as_keyword(name: str, value: object = None, /) -> str:
    if value is None:
        return name
    return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


def as_flag(name: str, value: object = None, /) -> str:
    words = () if value is None else value if isinstance(value, tuple) else (value,)
    return shlex.join([f"--{name}", *map(str, words)])
