"""Short names of ensembles and fields, for titles and caveats."""

import re

from todaghd._base.ensemble import GGE

#: In characters.
_LONGEST_FORMULA = 48


def short_numbers(text: str) -> str:
    return re.sub(r"\d+\.\d{7,}(e[-+]?\d+)?", lambda number: f"{float(number[0]):.6g}", text)


def named_parts(gge: GGE) -> dict[str, str]:
    """A thermal state goes by beta and its velocity, and any other by V, cut short if need be."""
    terms, pressure = gge.coefficients, {"P": f"{gge.pressure:.6g}"}
    if terms is not None and terms.size == 3:
        velocity = {"velocity": f"{-terms[1] / terms[2] / 2:.6g}"} if terms[1] else {}
        return {"beta": f"{2 * terms[2]:.6g}"} | velocity | pressure
    if len(formula := gge.formula) > _LONGEST_FORMULA:
        formula = re.sub(r" [-+] [^ ]* ?[^ ]*$", "", formula[:_LONGEST_FORMULA]) + " + ..."
    return {"V": formula} | pressure


def ensemble_name(gge: GGE) -> str:
    return ", ".join(f"{name} = {value}" for name, value in named_parts(gge).items())
