import dataclasses
import math

import numpy as np
import pytest

from todaghd import Estimate

E = Estimate(1.352389, 0.00042)


@pytest.mark.parametrize(
    ("specification", "text"),
    [
        ("", "1.35239 +- 0.00042"),
        (".4f", "1.3524 +- 0.0004"),
        ("+.1e", "+1.4e+00 +- 4.2e-04"),
        ("+", "+1.35239 +- 0.00042"),
        ("20", "  1.35239 +- 0.00042"),
        ("*<18.4f", "1.3524 +- 0.0004**"),
        (".2%", "135.24% +- 0.04%"),
    ],
)
def test_formats(specification, text):
    assert format(E, specification) == text


def test_a_format_that_suits_no_float_is_refused():
    with pytest.raises(ValueError, match="format code 'd'"):
        format(E, "d")


def test_it_converts_and_unpacks():
    value, error = E
    assert (value, error, float(E), math.exp(E)) == (1.352389, 0.00042, value, math.exp(value))


def test_an_array_has_one_entry_for_each_estimate():
    assert np.asarray([E, E, E]).tolist() == [E, E, E]
    assert np.asarray([E, Estimate(2, 1)], dtype=float).tolist() == [E.value, 2]


def test_it_is_still_a_frozen_dataclass():
    assert len({E, Estimate(*E), dataclasses.replace(E, error=1)}) == 2
    assert dataclasses.asdict(E) == {"value": 1.352389, "error": 0.00042}
    assert tuple(E) != E


def test_exact_numbers_shift_and_scale_an_estimate():
    one = Estimate(2.0, 0.5)
    assert [1 + one, one - 3, 3 - one] == [Estimate(v, 0.5) for v in (3, -1, 1)]
    assert [-2 * one, one / -0.5, np.float64(-2) * one] == [Estimate(-4, 1)] * 3
    with pytest.raises(TypeError, match="exact number"):
        one + one
