"""One part of an explanation, and its text for a terminal."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

WIDTH = 100
INDENT = "  "


@dataclass(frozen=True)
class ExplanationSection:
    """Some paragraphs, and then a table if there are `rows`."""

    key: str
    title: str
    paragraphs: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    numeric: tuple[bool, ...] = ()
    """Which columns hold numbers."""

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        yield self.title
        for paragraph in self.paragraphs:
            yield textwrap.fill(paragraph, WIDTH, initial_indent=INDENT, subsequent_indent=INDENT)
        if not self.rows:
            return
        yield ""
        table = [self.columns, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for row in table:
            cells = (
                cell.rjust(width) if is_number else cell.ljust(width)
                for cell, width, is_number in zip(row, widths, self.numeric, strict=True)
            )
            yield INDENT + "  ".join(cells).rstrip()
