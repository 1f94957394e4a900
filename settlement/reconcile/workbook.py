"""A reconciliation as a workbook to attach to a dispute. It holds one participant's data."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import polars as pl
import sqlalchemy as sa

from schemas.columns import INSTANT, MONEY
from schemas.results import LINE_KEY
from settlement.charges.registry import BY_PERIOD, CHARGES
from settlement.core.errors import SettlementError
from settlement.core.exact import total
from settlement.core.line_key import LineKey
from settlement.core.listing import as_text
from settlement.core.version import __version__
from settlement.documents import wording
from settlement.documents.model import Column, Document, Listing, Party, Row, Section
from settlement.documents.xlsx import to_xlsx
from settlement.explain.figures import label
from settlement.explain.line import explain_line
from settlement.explain.model import Explanation
from settlement.ledger.runs import require_participant
from settlement.ledger.summaries import is_made_up
from settlement.pipeline import runner
from settlement.reconcile.reconciliation import Reconciliation

MOST_LINES_WORKED = 200

_AMOUNTS = [Column(heading, "money") for heading in ("Ours", "Theirs", "Difference")]
_NOTES = (
    "Ours is the amount as we compute it, and theirs the amount on the statement. A difference is"
    " theirs less ours, so a negative one is against the participant.",
    "A missing line is one that we compute and the statement lacks. An unexpected line is on the"
    " statement alone. Rows gives the statement's rows, as a spreadsheet numbers them.",
    'Where both sides have a quantity, "From quantity" is the change in it at our average price,'
    ' and "From price" is the rest. A quantity has the sign of its amount.',
    f"Working shows how we compute the lines behind the largest differences, up to"
    f" {MOST_LINES_WORKED} of them.",
)


def dispute_workbook(connection: sa.Connection, found: Reconciliation, digest: str) -> bytes:
    """`digest` is the SHA-256 of the statement's file, which tells it from any later issue."""
    if len(found.participants) > 1:
        raise SettlementError("A workbook is for one participant. Choose it with --participant.")
    (participant,) = found.participants
    known = require_participant(connection, found.runs, participant)
    differences = found.differences
    net = total(differences["difference"])
    document = Document(
        title="Statement reconciliation",
        reference=f"Reconciliation for {found.period}, {participant}",
        issuer=Party.of(known.name, known.address, known.email),
        recipient=Party.of(f"The issuer of {found.statement.name}"),
        facts=[
            ("Participant", participant),
            (f"Market {found.period.kind}", wording.long_period(found.period)),
            ("Statement", found.statement.name),
            ("Its SHA-256", digest),
            ("Tolerance for a line", wording.dollars(found.tolerance)),
            ("Computed by", f"ancillary-settlement {__version__}"),
        ],
        warnings=[wording.MADE_UP] if is_made_up(connection, found.runs) else [],
        total_label="Net difference beyond the tolerance",
        total=net,
        who_pays=_verdict(differences.height, net, known.name),
        summary=[_by_status(found), *([_by_charge(differences)] if differences.height else [])],
        by_day=[],
        notices=found.notices,
        notes=[wording.SIGNS, *_NOTES, f"Runs compared: {', '.join(map(str, found.runs))}."],
        listings=[
            _listing("Differences", differences),
            _listing("Working", _working(connection, found)),
            _listing("Rules", _rules(differences)),
            _listing(
                "Matched", found.lines.filter(status="matched").drop("from_price", "from_quantity")
            ),
        ],
    )
    return to_xlsx(document)


def _listing(name: str, rows: pl.DataFrame) -> Listing:
    def column(name: str, dtype: pl.DataType) -> Column:
        if not isinstance(dtype, pl.Decimal):
            return Column(label(name), "text")
        return Column(label(name), "money" if dtype.scale == 2 else "quantity")

    # A cell's time has no offset, so it could not tell autumn's two one o'clocks apart.
    cells = rows.with_columns(*as_text(rows.select(pl.selectors.temporal())))
    return Listing(name, [column(*named) for named in rows.schema.items()], cells.rows())


def _verdict(count: int, net: Decimal, name: str) -> str:
    if not count:
        return "Every line of the statement agrees with our calculation."
    lines = f"Lines that do not agree with our calculation: {count:,}."
    if not net:
        return f"{lines} Their differences cancel out."
    side = "against" if net < 0 else "in favour of"
    return f"{lines} In all, the statement is {wording.dollars(abs(net))} {side} {name}."


def _by_status(found: Reconciliation) -> Section:
    return _summed(
        "By outcome", "Outcome", found.by_status.with_columns(pl.col("status").str.to_titlecase())
    )


def _by_charge(differences: pl.DataFrame) -> Section:
    sums = differences.group_by("charge").agg(
        pl.len().alias("lines"), pl.col("ours", "theirs", "difference").sum()
    )
    largest_first = sums.sort(-pl.col("difference").abs(), "charge")
    return _summed("Differences by charge", "Charge", largest_first)


def _summed(title: str, heading: str, sums: pl.DataFrame) -> Section:
    rows = [Row(cells) for cells in sums.iter_rows()]
    rows.append(Row(("Total", *sums[:, 1:].sum().row(0)), "total"))
    return Section(title, [Column(heading, "text"), Column("Lines", "code"), *_AMOUNTS], rows)


def _rules(differences: pl.DataFrame) -> pl.DataFrame:
    names = {name for group in differences["charge"].unique() for name in group.split("+")}
    return pl.DataFrame(
        [
            (c.name, c.title, c.formula, c.source, c.unverified)
            for c in CHARGES.values()
            if c.name in names
        ],
        dict.fromkeys(("charge", "title", "formula", "source", "unverified"), pl.String),
        orient="row",
    )


def _working(connection: sa.Connection, found: Reconciliation) -> pl.DataFrame:
    behind = found.differences.select(LINE_KEY).join(
        found.ours, on=LINE_KEY, maintain_order="left_right"
    )
    keys = [LineKey(**line) for line in behind["line"].head(MOST_LINES_WORKED)]
    explained = dict(_explanations(connection, found, keys))
    rows = [
        (key.resource, key.charge, key.period_start, *step)
        for key in keys
        if key in explained
        for step in _steps(explained[key])
    ]
    schema: dict[str, Any] = {"resource": pl.String, "charge": pl.String, "period_start": INSTANT}
    schema |= {"step": pl.String, "amount": MONEY, "working": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def _explanations(
    connection: sa.Connection, found: Reconciliation, keys: list[LineKey]
) -> Iterator[tuple[LineKey, Explanation]]:
    """Run by run, so that each is computed again once, and only one is held in memory."""
    for run in found.runs:
        charges, period = {charge.name for charge in BY_PERIOD[run.period.kind]}, run.period
        own = [
            k for k in keys if k.charge in charges and period.start <= k.period_start < period.end
        ]
        result = runner.recompute(connection, run) if own else None
        for key in own:
            yield key, explain_line(connection, run, key, result=result, for_participant=True)


def _steps(line: Explanation) -> Iterator[tuple[str, Decimal | None, str]]:
    """The line's amount, and then a sheet's row for each paragraph and each row of a table."""
    yield "Our amount", Decimal(line.amount), " ".join(line.warnings)
    for section in line.sections:
        if section.key not in ("rule", "inputs"):
            yield from ((section.title, None, paragraph) for paragraph in section.paragraphs)
            for row in section.rows:
                yield (
                    section.title,
                    None,
                    "; ".join(map(": ".join, zip(section.columns, row, strict=True))),
                )
