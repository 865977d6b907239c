"""The many ways to write a row of numbers, brought to the one that ``np.loadtxt`` reads."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from todaghd._simulation.reading.request import Request

#: A spreadsheet's failed cell, such as #N/A, starts no comment.
_NO_FAILED_CELL = r"(?<!#(?=N/[AV]|[A-Z/0]{3,9}[!?]|#{0,99}[,;][-\d]))"
_COMMENT = rf"(?:[#%!]|//){_NO_FAILED_CELL}[^\n]*"
#: A line with no data, from the line break before it. The group holds a comment.
_SKIPPED_LINE = re.compile(rf'\n[ \t\f\xa0\x1a\ufeff,;|"]*+({_COMMENT})?(?=\n)')
_LATE_COMMENT = re.compile(rf"[#!](?<=[ \t,;].){_NO_FAILED_CELL}.*")
_QUOTED_COMMA = re.compile(r'"([^",\n]+),([^",\n]+)"')
#: Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(\.\d+)([+-]\d{3})(?![\d.])")
_PLAIN = str.maketrans("Dd\u2212", "Ee-") | dict.fromkeys(map(ord, ';|"\x1a\xa0\u202f\ufeff'), " ")
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|nan|inf|infinity)", re.I | re.A
)


def open_text(request: Request, start: bytes) -> TextIO:
    """``start`` holds the first bytes. A wrong letter in a title is no reason to fail."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" not in start:
        encoding = "utf-8-sig"
    elif re.match(rb"(?:[\t-~]\0){4}|(?:\0[\t-~]){4}", start):
        encoding = "utf-16-le" if start[0] else "utf-16-be"
    else:
        raise request.error(
            "it is not text, .npy, .npz or HDF5; unpack it, or save it as one of those"
        )
    return open(request.path, encoding=encoding, errors="replace")


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def is_skipped(line: str) -> bool:
    return _SKIPPED_LINE.match(f"\n{line}\n") is not None


def skipped_lines(text: str) -> Iterator[tuple[int, re.Match[str]]]:
    """The index and the match of each comment or empty line. ``text`` has a line break at each end.

    Trying the pattern on every line would take half as long as parsing them, so lines that end in
    a digit, or one character after it, are tried only if they hold the mark of a comment.
    """
    codes = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
    breaks = np.flatnonzero(codes == ord("\n"))
    last, before = codes.take(breaks[1:] - 1), codes.take(breaks[1:] - 2)
    suspect = (last == ord("\n")) | ((last - ord("0") > 9) & (before - ord("0") > 9))
    for mark in "#%!/":
        if mark in text:
            suspect[breaks.searchsorted(np.flatnonzero(codes == ord(mark))) - 1] = True
    for index, start in zip(
        np.flatnonzero(suspect).tolist(), breaks[:-1][suspect].tolist(), strict=True
    ):
        if match := _SKIPPED_LINE.match(text, start):
            yield index, match


def without_late_comments(text: str) -> str:
    return _LATE_COMMENT.sub("", text) if "#" in text or "!" in text else text


@dataclass(frozen=True)
class Dialect:
    #: Otherwise a comma is a decimal mark, as it always is between quotes.
    commas_separate: bool

    @classmethod
    def of(cls, row: str) -> "Dialect":
        row = without_late_comments(row)
        spaced = re.search(r"\d,\d", row) and re.search(r"[^\s,]\s+[^\s,]", row)
        return cls("," in row and not (";" in row or "|" in row or spaced))

    def decimal_comma(self, text: str) -> int:
        """Where the first one is, or -1."""
        if not self.commas_separate:
            return text.find(",")
        quoted = '"' in text and _QUOTED_COMMA.search(text)
        return quoted.start() if quoted else -1

    def plain(self, text: str, *, thorough: bool = True) -> str:
        """Numbers and spaces alone. An empty cell vanishes, which leaves its row too short."""
        if self.commas_separate and '"' in text:
            text = _QUOTED_COMMA.sub(r"\1.\2", text)
        text = text.translate(_PLAIN | {ord(","): " " if self.commas_separate else "."})
        return _BARE_EXPONENT.sub(r"\1e\2", text) if thorough else text

    def fields(self, line: str) -> list[str]:
        return self.plain(without_late_comments(line)).split()
