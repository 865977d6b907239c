"""Finding the names of the columns among the lines above the numbers."""

import re

from todaghd._simulation.reading.names import UNIT, names_a_chain, role_of
from todaghd._simulation.reading.request import Request

_PROSE = re.compile(r"\s(?:and|of|the|then|with|for)\s")
#: A comment's mark, a lead such as "columns:", and the numbers in "1:q 2:p".
_DECORATION = re.compile(r'^[\s"]*+(?:[#%!]|//)++\s*+(?:[A-Za-z ]+:)?|\b\d+:|["\']')
#: A line with far too many or too long words is no header, and would be slow to search.
_SPARE_NAMES, _LONGEST_NAME = 16, 200


def _splittings(line: str) -> list[list[str]]:
    line = _DECORATION.sub("", line.rstrip("\n"))
    found = []
    for separator in ("[;|\t]", ",", r"\s\s+", r"\s+"):
        names = [name.strip() for name in re.split(separator, UNIT.sub("", line))]
        # pandas leaves the name of its index empty.
        found += [[name for name in names if name], [name or "_" for name in names]]
    return found


def find_header(request: Request, lines: list[str], columns: int) -> tuple[int, list[str]]:
    """The number of the last line that names a chain's variables, and its names; or 0 and none."""
    for number, line in reversed(list(enumerate(lines, 1))):
        if len(line) > (2 * columns + _SPARE_NAMES) * _LONGEST_NAME or _PROSE.search(line):
            continue
        misfit: list[str] = []
        for names in _splittings(line):
            if len(names) > 2 * columns + _SPARE_NAMES or any(
                len(x) > _LONGEST_NAME for x in names
            ):
                continue
            roles = [role_of(name) for name in names]
            if names_a_chain(roles) or names_a_chain([request.role(name) for name in names]):
                if len(names) == columns:
                    return number, names
                if not misfit and 2 * roles.count(None) < len(roles):
                    misfit = names
        if misfit:
            return number, misfit
    return 0, []
