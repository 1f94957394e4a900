"""An explanation as text for a terminal."""

import textwrap
from collections.abc import Iterator
from decimal import Decimal

from settlement.explain.figures import dollars
from settlement.explain.model import Explanation, Section

WIDTH = 100
INDENT = "  "


def to_text(explanation: Explanation) -> str:
    blocks = [
        _heading(explanation),
        *(
            [textwrap.fill(f"WARNING: {' '.join(explanation.warnings)}", WIDTH)]
            if explanation.warnings
            else []
        ),
        *("\n".join(_lines(section)) for section in explanation.sections),
    ]
    return "\n\n".join(blocks) + "\n"


def _heading(line: Explanation) -> str:
    amount = Decimal(line.amount)
    direction = "owed by" if amount < 0 else "paid to"
    resource = f" for {line.resource}" if line.resource else ""
    version = f" version {line.version}" if line.version else ""
    return (
        f"{line.title} ({line.charge})\n"
        f"{dollars(abs(amount))}, {direction} {line.participant}{resource}\n"
        f"Starting {line.period_start}, in {line.period}{version}"
    )


def _lines(section: Section) -> Iterator[str]:
    yield section.title
    for paragraph in section.paragraphs:
        yield textwrap.fill(paragraph, WIDTH, initial_indent=INDENT, subsequent_indent=INDENT)
    if not section.rows:
        return
    yield ""
    table = [section.columns, *section.rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = (
            cell.rjust(width) if is_number else cell.ljust(width)
            for cell, width, is_number in zip(row, widths, section.numeric, strict=True)
        )
        yield INDENT + "  ".join(cells).rstrip()
