"""What the user said of a file, and the errors that ask for more."""

import re
from dataclasses import dataclass
from pathlib import Path

from todaghd._base.errors import FileFormatError
from todaghd._simulation.reading.names import DYNAMICAL, role_of, stem_and_number
from todaghd._simulation.spelling import Spelling

#: With the bonds that follow from them, so many numbers take 3.2 GB.
MAX_NUMBERS = 2 * 10**8


@dataclass(frozen=True)
class Request:
    path: Path
    spell: Spelling
    sites: int | None
    ends: str
    #: The roles that ``variables`` lists, in its order.
    roles: list[str]
    #: The file's own names for some of those roles.
    renamed: dict[str, str]
    #: The dataset or group to read, if ``variables`` chose one.
    place: str

    def error(self, problem: str, where: str = "") -> FileFormatError:
        return FileFormatError(f"{self.path}{where and ', '}{where}: {problem}")

    def variables(self, *roles: str) -> str:
        """The argument that would name these columns."""
        return self.spell("variables", " ".join(roles))

    def require_size(self, numbers: int) -> None:
        if numbers > MAX_NUMBERS:
            raise self.error(f"it holds more than {MAX_NUMBERS:,} numbers; split it into parts")

    def role(self, name: str) -> str | None:
        """Of a column or an array. What ``variables`` says overrules what the name suggests."""
        forms = (name.lower(), name.lower().rpartition("/")[2], stem_and_number(name)[0])
        for role, own in self.renamed.items():
            if own.lower().lstrip("/") in forms:
                return role
        usual = role_of(name.rpartition("/")[2]) or role_of(name)
        unwanted = self.roles and usual in DYNAMICAL and usual not in self.roles
        return "_" if unwanted or usual in self.renamed else usual


def parse_variables(variables: object, spell: Spelling) -> tuple[list[str], dict[str, str], str]:
    """The last three fields of a `Request`."""
    if variables is None:
        return [], {}, ""
    usage = f"such as {spell('variables', 'q p')} or {spell('variables', 'time site r p')}"
    if not isinstance(variables, str):
        raise TypeError(f"variables must be text, {usage}, not {type(variables).__name__}")
    place, _, listed = variables.rpartition(":")
    roles, renamed = [], {}
    for word in re.findall(r"[^\s,;]+", listed):
        name, _, own = word.partition("=")
        if (role := role_of(name)) is None:
            raise ValueError(
                f"{spell('variables')} may name q, r, p, time, chain, site and length, or _ for a "
                f"column to skip; got {name!r}"
            )
        roles.append(role)
        if own:
            renamed[role] = own
    if "p" not in roles or ("q" in roles) == ("r" in roles):
        raise ValueError(f"{spell('variables')} must name p and one of q and r, {usage}")
    return roles, renamed, place.strip().strip("/")
