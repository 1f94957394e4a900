"""A reconciliation as a workbook to send as a dispute. It holds one participant's data."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

import polars as pl

from settlement.core.exact import total
from settlement.core.listing import as_text
from settlement.core.version import __version__
from settlement.documents import wording
from settlement.documents.model import Cell, Document, DocumentColumn, Listing, Party, Row, Section
from settlement.documents.xlsx import to_xlsx
from settlement.explain.figures import label
from settlement.explain.model import Explanation
from settlement.reconcile.bill.model import charges_in
from settlement.reconcile.causes.model import CAUSES
from settlement.reconcile.compare import MATCHED
from settlement.reconcile.reconciliation import BillCheck
from settlement.reconcile.reports import calculations, summary

MOST_LINES_WORKED = 200
ADDRESSEE = "New York Independent System Operator\nSettlements"

_AMOUNTS = [DocumentColumn(heading, "money") for heading in ("Ours", "Theirs", "Difference")]
_NOTES = (
    summary.SIGNS,
    "A missing line is one that we compute and the bill lacks. An unexpected line is on the bill"
    " alone. Rows gives the bill's rows, as a spreadsheet numbers them.",
    'Where both sides have a quantity, "From quantity" is the change in it at our average price,'
    ' and "From price" is the rest. A quantity has the sign of its amount. These and other columns'
    " lie to the right of those that print.",
    f"Working shows how we compute the lines behind the largest differences, up to"
    f" {MOST_LINES_WORKED} of them.",
)
# The columns that print, and their widths.
_WHAT = {"resource": 13, "charge": 27, "day": 13, "hour": 11}
_SIDES = {"ours": 11, "theirs": 11}
_DIFFERENCES = _WHAT | _SIDES | {"difference": 11, "cause": 21, "detail": 32, "rows": 11}
_CHANGES = _WHAT | {"previous": 12} | _SIDES | {"change": 12, "difference": 12, "outcome": 23}
_WORKING = _WHAT | {"step": 18, "amount": 11, "working": 62}
_RULES = {"charge": 28, "title": 24, "formula": 46, "source": 30, "unverified": 22}


def dispute_workbook(found: BillCheck, addressee: str | None) -> bytes:
    own = found.participants.row(0, named=True)
    differences, lines = found.differences, found.lines
    document = Document(
        title="Billing dispute" if differences.height else "Bill reconciliation",
        reference=f"Reconciliation for {found.period}, {own['participant']}",
        issuer=Party.of(own["name"], own["address"], own["email"]),
        recipient=Party.of(*(addressee or ADDRESSEE).replace("\\n", "\n").strip().split("\n", 1)),
        facts=[
            ("Participant", own["participant"]),
            (f"Market {found.period.kind}", wording.long_period(found.period)),
            *(
                fact
                for name, digest in found.bill.digests.items()
                for fact in (("Statement", name), ("Its SHA-256", digest))
            ),
            ("Tolerance for a line", wording.dollars(found.tolerance)),
            ("Computed by", f"ancillary-settlement {__version__}"),
        ],
        warnings=[wording.MADE_UP] if found.is_sample else [],
        total_label="Net difference beyond the tolerance",
        total=total(differences["difference"]),
        who_pays=summary.coverage(found),
        cover_note=list(summary.cover_note(found)),
        summary=list(_sections(found)),
        by_day=[],
        notices=found.bill.notices,
        notes=[wording.SIGNS, *_NOTES, *_runs(found)],
        listings=[
            _listing("Differences", _marked(differences), _DIFFERENCES),
            *([] if found.changes is None else [_listing("Changes", found.changes, _CHANGES)]),
            _listing("Working", _working(found), _WORKING),
            _listing("Rules", _rules(differences), _RULES),
            *(
                [_listing("Not checked", _plain(found.not_checked), _WHAT | _SIDES | {"wants": 50})]
                if found.not_checked.height
                else []
            ),
            _listing(
                "Matched",
                _plain(lines.filter(status=MATCHED)).drop("wants"),
                _WHAT | _SIDES | {"code": 24, "rows": 16},
            ),
        ],
    )
    return to_xlsx(document)


def _runs(found: BillCheck) -> list[str]:
    runs = ", ".join(map(str, found.covering.runs))
    return [f"Runs compared: {runs}."] if found.covering.is_stored else []


def _marked(differences: pl.DataFrame) -> pl.DataFrame:
    """The `unverified` column does not print, so the detail says so too."""
    mark = pl.format("Our rule is unverified: {}.", "unverified")
    return differences.drop("wants").with_columns(
        detail=pl.concat_str("detail", mark, separator=" ", ignore_nulls=True)
    )


def _plain(lines: pl.DataFrame) -> pl.DataFrame:
    return lines.drop("from_price", "from_quantity", "cause", "detail", "unverified")


def _listing(name: str, rows: pl.DataFrame, printed: Mapping[str, int]) -> Listing:
    def column(name: str, dtype: pl.DataType) -> DocumentColumn:
        if not isinstance(dtype, pl.Decimal):
            return DocumentColumn(label(name), "text")
        return DocumentColumn(label(name), "money" if dtype.scale == 2 else "quantity")

    rows = rows.select(*printed, pl.exclude(*printed))
    # A cell's time has no offset, so it could not tell autumn's two one o'clocks apart.
    cells = rows.with_columns(*as_text(rows.select(pl.selectors.temporal())))
    columns = [column(*named) for named in rows.schema.items()]
    return Listing(name, columns, cells.rows(), printed_widths=list(printed.values()))


def _sections(found: BillCheck) -> Iterator[Section]:
    if (differences := found.differences).height:
        causes = differences.with_columns(pl.col("cause").replace(CAUSES))
        yield _summed("Differences by cause", "Cause", _sums(causes, "cause"))
        yield _summed("Differences by charge", "Charge", _sums(differences, "charge"))
    statuses = found.by_status.with_columns(pl.col("status").map_elements(label, pl.String))
    yield _summed("By outcome", "Outcome", statuses, with_total=False)


def _sums(differences: pl.DataFrame, by: str) -> pl.DataFrame:
    sums = differences.group_by(by).agg(
        pl.len().alias("lines"), pl.col("ours", "theirs", "difference").sum()
    )
    return sums.sort(-pl.col("difference").abs(), by)


def _summed(title: str, heading: str, sums: pl.DataFrame, *, with_total: bool = True) -> Section:
    rows = [Row(cells) for cells in sums.iter_rows()]
    rows += [Row(("Total", *sums[:, 1:].sum().row(0)), "total")] if with_total else []
    return Section(
        title, [DocumentColumn(heading, "text"), DocumentColumn("Lines", "code"), *_AMOUNTS], rows
    )


def _rules(differences: pl.DataFrame) -> pl.DataFrame:
    charges = [c for group in differences["charge"].unique().sort() for c in charges_in(group)]
    return pl.DataFrame(
        [(c.name, c.title, c.formula, c.source, c.unverified) for c in charges],
        dict.fromkeys(_RULES, pl.String),
        orient="row",
    )


def _working(found: BillCheck) -> pl.DataFrame:
    rows: list[Sequence[Cell]] = []
    for _, line in calculations.explained(found, MOST_LINES_WORKED):
        day, hour = summary.when_of(line, found)
        key = (line.resource, line.charge, day, hour)
        rows += [(*key, *step, line.period_start) for step in _steps(line)]
    schema = dict.fromkeys([*_WORKING, "period_start"], pl.String()) | {"amount": pl.Decimal(18, 2)}
    return pl.DataFrame(rows, schema, orient="row")


def _steps(line: Explanation) -> Iterator[tuple[str, Decimal | None, str]]:
    """The line's amount, and then a sheet's row for each paragraph and each row of a table."""
    yield "Our amount", Decimal(line.amount), " ".join(line.warnings)
    for section in line.sections:
        if section.key not in ("rule", "inputs"):
            yield from ((section.title, None, paragraph) for paragraph in section.paragraphs)
            for row in section.rows:
                cells = (f"{h}: {c}" for h, c in zip(section.columns, row, strict=True) if c)
                yield section.title, None, "; ".join(cells)
