"""Typed potentials, and the Hamiltonian that holds them."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import todaghd as tg

R = np.linspace(-1.5, 1.5, 7)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("r^2/2 + r^3/12", R**2 / 2 + R**3 / 12),
        ("U(r) = 3 (1 - exp(-0.5 (r - 1)))²", 3 * (1 - np.exp(-0.5 * (R - 1))) ** 2),
        (r"\frac{2}{3} e^{-3r} + 2r", 2 / 3 * np.exp(-3 * R) + 2 * R),
        ("e^-r + 2^r", np.exp(-R) + 2**R),
        ("1/exp(r) + exp(r)^0.5 - exp(1)", np.exp(-R) + np.exp(R / 2) - np.e),
        ("2exp(r)exp(-r) r", 2 * R),
    ],
)
def test_spellings(text, expected):
    assert tg.Hamiltonian(text).bond(R) == pytest.approx(expected, rel=1e-13)


def _joined(children):
    """Texts beside their values, and beside the sizes of their terms."""
    signs = {"+": np.add, "-": np.subtract}
    return st.one_of(
        st.builds(
            lambda a, sign, b: (f"({a[0]} {sign} {b[0]})", signs[sign](a[1], b[1]), a[2] + b[2]),
            children,
            st.sampled_from("+-"),
            children,
        ),
        st.builds(
            lambda a, b: (f"({a[0]} * {b[0]})", a[1] * b[1], a[2] * b[2]), children, children
        ),
        st.builds(
            lambda a, n: (f"({a[0]}^{n})", a[1] ** n, a[2] ** n), children, st.integers(0, 2)
        ),
    )


def _leaf(text, values):
    return text, values, np.abs(values)


NUMBERS = st.integers(-8, 8).map(lambda n: _leaf(f"({n}/4)", n / 4 + 0 * R))
EXPONENTIALS = st.builds(
    lambda a, b: _leaf(f"exp({a} r + {b}/3)", np.exp(a * R + b / 3)),
    st.integers(-1, 1),
    st.integers(0, 3),
)
TREES = st.builds(
    lambda a, b: (f"{a[0]} + {b[0]}", a[1] + b[1], a[2] + b[2]),
    st.recursive(NUMBERS | st.just(_leaf("r", R)), _joined, max_leaves=3),
    st.recursive(NUMBERS | EXPONENTIALS, _joined, max_leaves=3),
)


@settings(max_examples=150)
@given(TREES)
def test_random_formulas_have_their_values_and_read_back(tree):
    text, values, sizes = tree
    h = tg.Hamiltonian(text, text.replace("r", "q"))
    assert (np.abs(h.bond(R) - values) <= 1e-12 * (1 + sizes)).all()
    assert (h.onsite(R) == h.bond(R)).all()
    assert pickle.loads(pickle.dumps(h)) == h


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*"r()+-*/^e209. x", "exp(", "exp(r)", "1e300"]), max_size=12))
def test_any_text_is_read_or_refused(pieces):
    refusal = ""
    try:
        bond = tg.Hamiltonian("".join(pieces)).bond
    except ValueError as error:
        refusal = str(error)
    else:
        assert np.isfinite([*bond.powers, *np.ravel(bond.exponentials)]).all()
    assert refusal == "" or refusal.startswith("bond")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["r exp(r)"], "multiplies an exponential by r"),
        (["exp(r^2)"], "linear in r"),
        (["exp(exp(r))"], "linear in r"),
        (["1/r^12"], "dividing by r"),
        (["1/(1 + exp(r))"], "divides by a sum"),
        (["r/0"], "divides by zero"),
        (["r^r"], "positive number"),
        (["x^2"], "unknown name 'x'"),
        (["r^2", "r^2"], "onsite .* unknown name 'r'"),
        (["__import__('os')"], "unknown name"),
        (["exp(-r + 1000)"], "too large"),
        (["(1 + exp(r))^1e9"], "whole powers"),
        (["(exp(r) + exp(-r))^8 * (1 + exp(r))"], "at most 8 exponentials"),
        (["r^33"], "degree"),
        (["r^2", None, 0], "masses must be positive"),
        (["r^2", None, [1, -2]], "masses must be positive"),
        (["r^2", None, [1, np.nan]], "masses must be finite"),
        (["r^2", None, [[1, 2]]], "flat list"),
        (["r^2", None, range(10**12)], "at most"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        tg.Hamiltonian(*arguments)


def test_equal_numbers_make_equal_hamiltonians():
    masses = np.array([2.0, 2.0])
    h = tg.Hamiltonian("r^3/4 + r*r/2", masses=masses)
    masses[0] = 1
    assert {h} == {tg.Hamiltonian("r^2/2 + r^3/4", "0", 2)}
    assert h != tg.Hamiltonian.fput(alpha=0.75) == tg.Hamiltonian("r^2/2 + r^3/4")
    with pytest.raises(TypeError, match="bond must be text"):
        tg.Hamiltonian(np.exp)
