"""A reconciliation as a workbook to send as a dispute. It holds one participant's data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import polars as pl

from schemas.results import LINE_KEY
from settlement.core.exact import total
from settlement.core.version import __version__
from settlement.documents import wording
from settlement.documents.listings import frame_listing
from settlement.documents.model import Cell, Document, DocumentColumn, Listing, Party, Row, Section
from settlement.documents.xlsx import to_xlsx
from settlement.explain.figures import label
from settlement.explain.model import Explanation
from settlement.reconcile.bill.model import charges_in
from settlement.reconcile.causes.model import CAUSES, NO_CAUSE
from settlement.reconcile.compare import MATCHED
from settlement.reconcile.reconciliation import BillCheck
from settlement.reconcile.reports import calculations, summary
from settlement.reconcile.scope import reference_data

MOST_LINES_EXPLAINED = 200
ADDRESSEE = "New York Independent System Operator\nSettlements"

_AMOUNTS = [DocumentColumn(heading, "money") for heading in ("Ours", "Theirs", "Difference")]
_NOTES = (
    summary.SIGNS,
    "A missing line is one that we calculate and the bill lacks. An unexpected line is on the bill"
    " alone. Rows gives the bill's rows, as a spreadsheet numbers them.",
    'Where both sides have a quantity, "From quantity" is the change in it at our average price,'
    ' and "From price" is the rest. A quantity has the sign of its amount. These and other columns'
    " are to the right of those that print.",
    f"The Working sheet shows how we calculate the lines behind the largest differences, up to"
    f" {MOST_LINES_EXPLAINED} of them.",
)
# The columns that print, and their widths.
_WHAT = {"resource": 13, "charge": 27, "day": 13, "hour": 11}
_SIDES = {"ours": 11, "theirs": 11}
_DIFFERENCES = _WHAT | _SIDES | {"difference": 11, "cause": 21, "detail": 32, "rows": 11}
_DIFFERENCES |= {"ptid": 10, "code": 20, "finding": 9}
_CHANGES = _WHAT | {"previous": 12} | _SIDES | {"change": 12, "difference": 12, "outcome": 23}
_CALCULATION = _WHAT | {"step": 18, "amount": 11, "working": 62}
_RULES = {"charge": 28, "title": 24, "formula": 46, "source": 30}
_FINDINGS = {"finding": 9, "cause": 26, "lines": 8, "difference": 12, "ptid": 12, "code": 24}
_FINDINGS |= {"place": 40, "detail": 40}


def dispute_workbook(
    found: BillCheck, addressee: str | None, *, is_selection: bool = False, ticket: str = ""
) -> bytes:
    """With `is_selection`, `found` holds only the lines of the findings that are disputed."""
    own, differences = found.participants.row(0, named=True), found.differences
    addressee = (addressee or "").strip() or (found.bill.mapping.addressee or "").strip()
    numbers = wording.numbers(found.findings["id"])
    listings = [
        _listing("Differences", _identified(differences, found), _DIFFERENCES),
        _listing("Findings", _findings(found), _FINDINGS),
        *([] if found.changes is None else [_listing("Changes", _plain(found.changes), _CHANGES)]),
        _listing("Working", _calculation(found), _CALCULATION),
        _listing("Rules", _rules(differences), _RULES),
    ]
    document = Document(
        title="Billing dispute" if differences.height else "Bill reconciliation",
        reference=f"Reconciliation for {found.period}, {own['participant']}",
        issuer=Party.of(own["name"], own["address"], own["email"]),
        recipient=Party.of(*(addressee or ADDRESSEE).replace("\\n", "\n").strip().split("\n", 1)),
        facts=[
            ("Participant", own["participant"]),
            (f"Market {found.period.kind}", wording.long_period(found.period)),
            *([("Ticket", ticket)] if ticket else []),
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
        who_pays=f"Findings in dispute: {numbers}." if is_selection else summary.coverage(found),
        cover_note=list(summary.cover_note(found)),
        summary=list(_sections(found, is_selection)),
        by_day=[],
        notices=[] if is_selection else found.bill.notices,
        notes=[wording.SIGNS, *_NOTES, *_runs(found)],
        listings=listings if is_selection else [*listings, *_other_lines(found)],
    )
    return to_xlsx(document)


def _other_lines(found: BillCheck) -> Iterator[Listing]:
    of_causes = ("from_price", "from_quantity", "cause", "detail")
    if found.not_checked.height:
        lines = _plain(found.not_checked).drop(of_causes)
        yield _listing("Not checked", lines, _WHAT | _SIDES | {"wants": 50})
    lines = _plain(found.lines.filter(status=MATCHED)).drop(*of_causes, "wants")
    yield _listing("Matched", lines, _WHAT | _SIDES | {"code": 24, "rows": 16})


def _runs(found: BillCheck) -> list[str]:
    runs = ", ".join(map(str, found.covering.runs))
    return [f"Runs compared: {runs}."] if found.covering.is_stored else []


def _identified(lines: pl.DataFrame, found: BillCheck) -> pl.DataFrame:
    """With what NYISO knows each line by, even where the bill has no row for it. Only a cause
    that the line's finding confirms is claimed."""
    mapping, resources = found.bill.mapping, reference_data(found.covering)[1].drop_nulls("ptid")
    ptids = {ours: theirs for theirs, ours in mapping.resources.items() if theirs.isdigit()}
    ptids |= dict(resources.select("resource", pl.col("ptid").cast(pl.String)).rows())
    codes = {
        group: ", ".join(mapping.codes_of(group)) or group for group in lines["charge"].unique()
    }
    confirmed = found.incidents.select(*LINE_KEY, finding="id", named="cause")
    is_known = pl.col("named") != NO_CAUSE
    return (
        _plain(lines)
        .join(confirmed, on=LINE_KEY, maintain_order="left")
        .with_columns(
            ptid=pl.col("resource").replace_strict(ptids, default=None, return_dtype=pl.String),
            code=pl.coalesce("code", pl.col("charge").replace(codes)),
            cause=pl.when(is_known).then("named").otherwise(pl.lit("amount")),
            detail=pl.when(pl.col("named") == pl.col("cause")).then("detail"),
        )
        .drop("wants", "named")
    )


def _findings(found: BillCheck) -> pl.DataFrame:
    lines = _identified(found.differences, found).group_by(id="finding")
    known_by = lines.agg(pl.col("ptid", "code").drop_nulls().unique().sort().str.join(", "))
    return found.findings.join(known_by, on="id", maintain_order="left").select(
        "ptid",
        "code",
        "lines",
        "difference",
        "place",
        finding="id",
        detail=pl.when(pl.col("cause") != NO_CAUSE).then("detail"),
        cause=pl.col("cause").replace(CAUSES),
    )


def _plain(lines: pl.DataFrame) -> pl.DataFrame:
    """Our doubts about our own formulas are for the user, and not for the bill's issuer."""
    return lines.drop("unverified")


def _listing(name: str, rows: pl.DataFrame, printed: Mapping[str, int]) -> Listing:
    listing = frame_listing(name, rows.select(*printed, pl.exclude(*printed)), label)
    return replace(listing, printed_widths=list(printed.values()))


def _sections(found: BillCheck, is_selection: bool) -> Iterator[Section]:
    if (differences := found.differences).height:
        causes = _identified(differences, found).with_columns(pl.col("cause").replace(CAUSES))
        yield _summed("Differences by cause", "Cause", _sums(causes, "cause"))
        yield _summed("Differences by charge", "Charge", _sums(differences, "charge"))
    if is_selection:
        return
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
        [(c.name, c.title, c.formula, c.source) for c in charges],
        dict.fromkeys(_RULES, pl.String),
        orient="row",
    )


def _calculation(found: BillCheck) -> pl.DataFrame:
    rows: list[Sequence[Cell]] = []
    for _, line in calculations.explained(found, MOST_LINES_EXPLAINED):
        day, hour = summary.when_of(line, found)
        key = (line.resource, line.charge, day, hour)
        rows += [(*key, *step, line.period_start) for step in _steps(line)]
    schema = dict.fromkeys([*_CALCULATION, "period_start"], pl.String()) | {
        "amount": pl.Decimal(18, 2)
    }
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
