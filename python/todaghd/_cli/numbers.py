"""Numbers as people type them on the command line."""

from argparse import ArgumentTypeError

from todaghd._base.polynomials.expression import parse_polynomial


def _read(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        pass
    try:
        constant = parse_polynomial("number", text).exact
    except ValueError:
        return None
    return None if constant.degree > 0 else float(constant.at(0))


def real(text: str) -> float:
    """A real number, also when typed as ``1/2`` or ``2^-3``."""
    if (number := _read(text)) is None:
        raise ArgumentTypeError(f"cannot read {text!r} as a number; write it like 0.5, 1/2 or 5e-1")
    return number


def count(text: str) -> int:
    """A whole number, also when typed as ``1e5``, ``100_000`` or ``2^10``."""
    try:
        return int(text)
    except ValueError:
        number = _read(text)
    if number is None or not number.is_integer():
        raise ArgumentTypeError(
            f"cannot read {text!r} as a whole number; write it like 2000 or 2e3"
        )
    return int(number)


def seed(text: str) -> int:
    """Digits alone, since any other form would be rounded to a double."""
    try:
        return int(text)
    except ValueError:
        raise ArgumentTypeError(f"cannot read {text!r} as a seed; write digits, like 12") from None
