"""What the name of a column or of an array says that it holds."""

import re

_WORDS = {
    "q": "q x pos position positions displacement displacements",
    "r": "r stretch stretches",
    "p": "p mom momentum momenta",
    "time": "t time times step timestep frame",
    "chain": "chain ring sample run trajectory traj replica realization realisation seed",
    "site": "j site particle atom",
    # It counts sites or chains, as its values show.
    "index": "i k n id idx index",
    "length": "length lengths",
    "walls": "walls",
    "_": "_",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
#: The roles that have a value for each particle or bond.
DYNAMICAL = ("q", "r", "p")
#: As in "q [m]" or "p(t)".
UNIT = re.compile(r" ?[(\[](?!\d+[)\]])[^)\]]{0,40}[)\]]")
#: As in "q12", "q_12", "q(12)" or "q_j".
_SUBSCRIPT = re.compile(r"(?<=[a-z])(?:[_ (\[]?(\d{1,9})[)\]]?|_[ijn])$")


def stem_and_number(name: str) -> tuple[str, int | None]:
    name = UNIT.sub("", name).strip().lower()
    subscript = _SUBSCRIPT.search(name)
    if not subscript:
        return name, None
    return name[: subscript.start()], int(subscript[1]) if subscript[1] else None


def role_of(name: str) -> str | None:
    """Of names such as "P", "q_3", "Position q [m]" or "chain_id"."""
    stem = stem_and_number(name)[0]
    roles = {_ROLES.get(word) for word in re.split(r"[\s_]+", stem)}
    if roles - {"index"} and not roles & set(DYNAMICAL):
        roles.discard("index")
    return _ROLES.get(stem) or (roles.pop() if len(roles) == 1 else None)


def names_a_chain(roles: list[str | None]) -> bool:
    return "p" in roles and ("q" in roles or "r" in roles)
