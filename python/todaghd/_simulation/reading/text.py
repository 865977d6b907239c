"""Text as a `Table`. ``np.loadtxt`` parses it a piece at a time, so that lines can be named."""

import re
from array import array
from collections.abc import Collection
from contextlib import suppress
from typing import Any, NoReturn, TextIO

import numpy as np

from todaghd._base.checks import FloatArray
from todaghd._simulation.reading.dialect import (
    Dialect,
    is_number,
    is_skipped,
    open_text,
    skipped_lines,
    without_late_comments,
)
from todaghd._simulation.reading.header import find_header
from todaghd._simulation.reading.request import MAX_NUMBERS, Request
from todaghd._simulation.reading.table import Table, line_of

MAX_TEXT_BYTES = 5 * 10**9
#: In characters.
_PIECE, _LONGEST_LINE, _LONGEST_PREAMBLE = 2**17, 2**26, 2**22
#: The lines above the numbers: all of them, and those that are neither comments nor empty.
_MOST_LINES_ABOVE, _MOST_TITLES = 10_000, 100
#: So many numbers of one form show a fixed format, which the last number must have too.
_FORMAT_WITNESSES = 24


def _next_line(request: Request, file: TextIO) -> str:
    if len(line := file.readline(_LONGEST_LINE)) == _LONGEST_LINE:
        raise request.error(
            f"a line has {_LONGEST_LINE:,} characters; write a row for each particle"
        )
    return line


def _is_first_row(request: Request, line: str, above: list[str]) -> bool:
    """A row may hold words, but only below a header which shows that they are not needed."""
    if len(line) > _PIECE:  # Its start will do, and is quick to refuse.
        line = line[:_PIECE] + "0"
    fields = Dialect.of(line).fields(line)
    words = [k for k, field in enumerate(fields) if not is_number(field)]
    if not words or len(fields) - len(words) < 2:
        return bool(fields) and not words
    names = find_header(request, above[-5:], len(fields))[1]
    return len(names) == len(fields) and all(request.role(names[k]) is None for k in words)


def _preamble(request: Request, file: TextIO) -> tuple[list[str], str]:
    """The lines above the first row of numbers, and that row if there is one."""
    lines: list[str] = []
    size = titles = 0
    while line := _next_line(request, file):
        if not is_skipped(line):
            if _is_first_row(request, line, lines):
                return lines, line
            titles += 1
        lines.append(line[:_LONGEST_PREAMBLE])
        size += len(line)
        if size > _LONGEST_PREAMBLE or titles > _MOST_TITLES or len(lines) >= _MOST_LINES_ABOVE:
            break
    return lines, ""


def _refuse_line(request: Request, number: int, line: str, problem: str) -> NoReturn:
    shown = line.strip() if len(line) < 60 else line[:57] + "..."
    raise request.error(
        f"{shown!r} {problem}; mend the line, or put # before it if it holds no data",
        f"line {number}",
    )


def _require_numbers(
    request: Request, number: int, line: str, dialect: Dialect, words: Collection[int] = ()
) -> None:
    for column, field in enumerate(dialect.fields(line)):
        if column not in words and not is_number(field):
            _refuse_line(request, number, line, f"has no number in column {column + 1}")


class _Rows:
    """Gathers the rows, from the first on."""

    def __init__(self, request: Request, first_line: int, first_row: str) -> None:
        self.request, self.first_line, self.dialect = request, first_line, Dialect.of(first_row)
        self._first_row, fields = first_row, self.dialect.fields(first_row)
        self.columns = len(fields)
        #: Words become NaN, which is refused if their column turns out to be needed.
        self._converters: Any = {
            k: lambda _: np.nan for k, field in enumerate(fields) if not is_number(field)
        }
        # A number and its separator take two bytes. Room that is not used takes no memory.
        room = min(request.path.stat().st_size // 2 + 1, MAX_NUMBERS) // self.columns
        # Two columns can become the chains' own arrays with no copy, if each is contiguous.
        self.numbers = np.empty((room, self.columns), order="F" if self.columns == 2 else "C")
        self.count, self.blanks, self.comments = 0, array("q"), array("q")
        self._marks: set[str] = set()
        self._last_lines: list[str] = []

    def _line(self, row: int) -> int:
        return line_of(row, self.first_line, self.blanks, self.comments)

    def _without_skipped_lines(self, text: str) -> str:
        kept: list[str] = []
        start, rows = 0, self.count
        for index, skipped in skipped_lines(text):
            (self.comments if skipped[1] else self.blanks).append(rows + index - len(kept))
            kept.append(text[start : skipped.start()])
            start = skipped.end()
        return "".join([*kept, text[start:]])

    def _require_one_decimal_mark(self, text: str) -> None:
        places = {".": text.find("."), ",": self.dialect.decimal_comma(text)}
        for place, mark in sorted((place, mark) for mark, place in places.items() if place >= 0):
            self._marks.add(mark)
            if len(self._marks) == 2:
                line = self._line(self.count + text.count("\n", 0, place))
                raise self.request.error(
                    "the numbers have both points and commas, and either may mark thousands; save "
                    "them with one decimal mark, and no separator of thousands",
                    f"line {line}",
                )

    def _parsed(self, text: str) -> FloatArray:
        for thorough in (False, True):
            lines = self.dialect.plain(text, thorough=thorough).split("\n")
            with suppress(ValueError):
                if lines[0].strip():  # Or np.loadtxt might warn that there are no data.
                    values = np.loadtxt(lines, comments=None, converters=self._converters, ndmin=2)
                    if values.shape == (len(lines), self.columns):
                        return values
        self._refuse(text.split("\n"))

    def _refuse(self, lines: list[str]) -> NoReturn:
        """Find the line that could not be parsed."""
        counts = [len(self.dialect.fields(line)) for line in lines]
        usual, rows = self.columns, list(enumerate(zip(lines, counts, strict=True), self.count))
        if self.count == 1 and counts[:1] == counts[1:2]:  # Then it may be the first row.
            usual, rows = counts[0], [(0, (self._first_row, self.columns)), *rows]
        for row, (line, count) in rows:
            _require_numbers(self.request, self._line(row), line, self.dialect, self._converters)
            if count != usual:
                problem = f"fills {count:,} column{'s' * (count != 1)}, not {usual:,}"
                _refuse_line(self.request, self._line(row), line, problem)
        raise self.request.error("the rows cannot be parsed", f"line {self._line(self.count)}")

    def add(self, text: str) -> None:
        """Whole lines, with a line break at either end."""
        text = without_late_comments(self._without_skipped_lines(text))[:-1]
        if text:
            text = text[1:]
            self._require_one_decimal_mark(text)
            values = self._parsed(text)
            start, self.count = self.count, self.count + len(values)
            self.request.require_size(self.count * self.columns)
            if self.count > len(self.numbers):
                raise self.request.error("it is still being written; read it when it is whole")
            self.numbers[start : self.count] = values
            last = text.rsplit("\n", _FORMAT_WITNESSES + 1)
            self._last_lines = (self._last_lines + last)[-_FORMAT_WITNESSES - 1 :]

    def require_whole_last_number(self) -> None:
        """For a file that ends with no line break."""
        rows = [self.dialect.fields(line) for line in self._last_lines]
        wide = self.columns > 2 * _FORMAT_WITNESSES
        *others, last = rows[-1][-_FORMAT_WITNESSES - 1 :] if wide else [row[-1] for row in rows]
        *forms, last = (re.sub(r"[\d+-]", "0", x.lstrip("+-0123456789")) for x in (*others, last))
        fixed = len(set(forms)) == 1 and (
            len(forms) == _FORMAT_WITNESSES or "e" in forms[0].lower()
        )
        if fixed and last != forms[0] and forms[0].startswith(last):
            raise self.request.error(
                "the last number has fewer digits than the others, so the file seems cut short; "
                "if it is whole, end it with a line break",
                f"line {self._line(self.count - 1)}",
            )

    def require_clear_commas(self) -> None:
        """In 0,25 a comma may separate two whole numbers, or be the decimal mark of one."""
        if self.dialect.commas_separate and not self._marks:
            for back, line in enumerate(reversed(self._last_lines), 1):
                if re.search(r",(?:0\d|\d{3})", line):
                    raise self.request.error(
                        "the commas may separate columns or mark decimals; save the file with "
                        "semicolons between the columns, or with decimal points",
                        f"line {self._line(self.count - back)}",
                    )


def _header(request: Request, lines: list[str], rows: _Rows | None) -> tuple[str, list[str]]:
    """Its line and its names. Below it, a damaged row must not pass for a title."""
    found, names = find_header(request, lines, rows.columns if rows else 0)
    for number, line in enumerate(lines[found:], found + 1):
        dialect = rows.dialect if rows else Dialect.of(line)
        if not is_skipped(line) and (fields := dialect.fields(line[:_PIECE])):
            numbers = 0 if re.search("[=:]", line) else sum(map(is_number, fields))
            like_a_row = found or not rows or rows.columns in (len(fields), numbers)
            if re.match(r"[-+]?\.?\d", fields[0]) or (like_a_row and numbers):
                _require_numbers(request, number, line[:_PIECE], dialect)
    return lines[found - 1] if found else "", names


def read_text(request: Request, start: bytes) -> Table:
    """``start`` holds the first bytes of the file."""
    if request.path.stat().st_size > MAX_TEXT_BYTES:
        raise request.error(f"text may have at most {MAX_TEXT_BYTES:,} bytes; split it into parts")
    with open_text(request, start) as file:
        above, piece = _preamble(request, file)
        rows = _Rows(request, len(above) + 1, piece) if piece else None
        header_line, header = _header(request, above, rows)
        if not rows:
            raise request.error("no row of numbers was found", f"up to line {max(len(above), 1)}")
        while piece:
            last_line_ended = piece.endswith("\n")
            text = f"\n{piece}" if last_line_ended else f"\n{piece}\n"
            # Files that were joined repeat their header. The test of one letter is the quick one.
            if header_line and header_line.strip()[0] in text:
                text = text.replace(f"\n{header_line}", "\n#\n")
            rows.add(text)
            piece = file.read(_PIECE) + _next_line(request, file)
    if not last_line_ended:
        rows.require_whole_last_number()
    rows.require_clear_commas()
    values = rows.numbers[: rows.count]
    return Table(values, header, rows.first_line, rows.blanks, rows.comments)
