"""Tables for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(
    title: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    caveats: Iterable[str] = (),
) -> str:
    """For ``_repr_html_``. Every text is escaped, and an empty ``header`` is left out."""

    def line(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td") for row in rows)
    notes = "".join(f"<p><b>Caveat:</b> {escape(caveat)}</p>" for caveat in caveats)
    table = f"<table>{head}<tbody>{body}</tbody></table>"
    return f"<div><p><b>{escape(title)}</b></p>{table}{notes}</div>"
