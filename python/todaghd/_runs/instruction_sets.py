"""The choice of vector instructions for the compiled kernels."""

from __future__ import annotations

from todaghd import _core


def available_instruction_sets() -> list[str]:
    """The vector instruction sets that both this build and this processor support, slowest first.

    Examples
    --------
    >>> import todaghd as tg
    >>> tg.available_instruction_sets()[0]
    'baseline'
    """
    return _core.available_instruction_sets()


def instruction_set() -> str:
    """The vector instruction set in use: ``"baseline"``, ``"avx2"`` or ``"avx512"``.

    It is the fastest one available, unless `use_instruction_set` or the environment variable
    ``TODAGHD_INSTRUCTION_SET`` has chosen another.

    Examples
    --------
    >>> import todaghd as tg
    >>> tg.instruction_set() in tg.available_instruction_sets()
    True
    """
    return _core.instruction_set()


def use_instruction_set(name: str, /) -> None:
    """Switch every thread of this process to another vector instruction set.

    Parameters
    ----------
    name
        One of the names that `available_instruction_sets` returns.

    Examples
    --------
    >>> import todaghd as tg
    >>> before = tg.instruction_set()
    >>> tg.use_instruction_set("baseline")
    >>> tg.instruction_set()
    'baseline'
    >>> tg.use_instruction_set(before)
    """
    _core.use_instruction_set(name)
