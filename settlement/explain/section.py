"""One part of an explanation, and its text for a terminal."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from settlement.core.printed_table import PrintedTable

WIDTH = 100
INDENT = "  "


@dataclass(frozen=True)
class ExplanationSection(PrintedTable):
    """Some paragraphs, and then a table if there are `rows`."""

    key: str
    title: str
    paragraphs: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        yield self.title
        for paragraph in self.paragraphs:
            yield textwrap.fill(paragraph, WIDTH, initial_indent=INDENT, subsequent_indent=INDENT)
        if self.rows:
            yield ""
            yield from (INDENT + line for line in self.aligned_lines())
