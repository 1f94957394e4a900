"""NYISO's masked generator bids (`biddata_genbids`) as a day's offers.

No description of the file was at hand, so this reading is unverified: its stamps are UTC, each
point of a curve is the top of a step, and a self-committed unit runs at no less than the mean of
its four quarter-hours, or at exactly that when it is not on dispatch.

Only day-ahead rows are used. The solver commits the other units, with no start costs or run times.
Bids to draw power are left out, with a notice.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import polars as pl

from schemas.studies.clearing import MASKED_BIDS, MASKED_STEPS
from schemas.table import Table
from settlement.core.exact import divide
from settlement.core.findings import ROW, Findings, some
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.market_design.clearing.offers import UNIT_HOUR
from settlement.sources import nyiso
from settlement.sources.files import Folder, SourceFile
from settlement.sources.formats.cells import read_cells
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import archive_members
from settlement.sources.rows import typed_rows
from settlement.validation.tables import validated_table

_HEADERS = {name: column.about for name, column in MASKED_BIDS.columns.items()}
_STEP_HEADERS = [
    {name: _HEADERS[name] for name in UNIT_HOUR}
    | {"up_to_mw": f"Dispatch MW{n}", "price": f"Dispatch $/MW{n}"}
    for n in range(1, 13)
]
_MARKET = "Market"
_SELF_MW = [f"self_mw{n}" for n in range(1, 5)]


def bid_files(folder: Folder, period: Period) -> list[SourceFile]:
    """A file holds a month, though it is named after the first day."""
    month = Period.month_of(period.first_day)
    return [
        file
        for file in folder.files(period)
        if nyiso.MASKED_BIDS in file.stem
        and file.ending
        and (file.span is None or month.overlaps(file.span.first_day, file.span.last_day))
    ]


def read_bids(
    files: list[SourceFile], inputs: Inputs, findings: Findings
) -> dict[str, pl.DataFrame]:
    """Traced rows for `participants`, `resources`, `unit_offers` and `energy_offers`."""
    bids, steps = _read(files, inputs.period, findings)
    bids = _without_pumping(bids, steps, findings)
    resources = _resources(bids, inputs, findings)
    findings.raise_problems(inputs.period)
    findings.notice(
        "masked_bids",
        "NYISO's masked bids hold no start costs, run times or imports, and how they are read is"
        " unverified. Expect prices to differ from those posted.",
    )
    return {
        "participants": bids.unique("participant", keep="first").with_columns(
            name=pl.format("Masked bidder {}", "participant")
        ),
        "resources": resources,
        "unit_offers": _unit_offers(bids),
        "energy_offers": steps.join(bids, on=UNIT_HOUR, how="semi").filter(pl.col("up_to_mw") > 0),
    }


def _read(
    files: list[SourceFile], period: Period, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    parts: dict[Table, list[pl.DataFrame]] = {MASKED_BIDS: [], MASKED_STEPS: []}

    def add(table: Table, file: str, cells: pl.DataFrame, headers: Mapping[str, str]) -> None:
        named = cells.select(ROW, **{name: pl.col(header) for name, header in headers.items()})
        if (rows := typed_rows(named, table, period, file, findings, headers)) is not None:
            parts[table].append(rows)

    for file, cells in _day_ahead_cells(files, period, findings):
        add(MASKED_BIDS, file, cells, _HEADERS)
        for headers in _STEP_HEADERS:
            point = (_trimmed(headers[name]).is_not_null() for name in ("up_to_mw", "price"))
            add(MASKED_STEPS, file, cells.filter(pl.any_horizontal(point)), headers)
    if not findings.problems and not any(rows.height for rows in parts[MASKED_BIDS]):
        findings.reject(files[0].name, f"has no day-ahead bid for {period}.")
    findings.raise_problems(period)
    bids, steps = (validated_table(rows, table, findings) for table, rows in parts.items())
    findings.problems = [
        replace(problem, column=_HEADERS.get(problem.column or "", problem.column))
        for problem in findings.problems
    ]
    findings.raise_problems(period)
    return bids, steps


def _day_ahead_cells(
    files: list[SourceFile], period: Period, findings: Findings
) -> Iterator[tuple[str, pl.DataFrame]]:
    needed = {_MARKET, *_HEADERS.values(), *(h for step in _STEP_HEADERS for h in step.values())}
    written = _trimmed(_HEADERS["hour_start"])
    hour = written.str.to_datetime("%d%b%Y:%H:%M:%S", time_zone="UTC", strict=False)
    # A stamp that cannot be read stays as it is, for the reader to reject.
    may_be_today = hour.is_between(period.start, period.end, closed="left").fill_null(True)
    as_iso = pl.coalesce(hour.dt.to_string("%FT%T%:z"), written).alias(_HEADERS["hour_start"])
    for file in files:
        try:
            for member in archive_members(file) if file.ending == ".zip" else [file]:
                cells = read_cells(member, findings)
                if _HEADERS["movement_price"] not in cells:
                    # Movement has been bid only since 2013.
                    cells = cells.with_columns(pl.lit("").alias(_HEADERS["movement_price"]))
                if missing := sorted(needed - set(cells.columns)):
                    findings.reject(member.name, f"lacks NYISO's column {some(missing)}.")
                    continue
                today = cells.filter(_trimmed(_MARKET) == "DAM", may_be_today)
                yield member.name, today.with_columns(as_iso)
        except UnreadableFileError as error:
            findings.reject(file.name, str(error))


def _trimmed(header: str) -> pl.Expr:
    """NYISO pads its cells with spaces."""
    return pl.col(header).cast(pl.String).str.strip_chars().replace("", None)


def _without_pumping(bids: pl.DataFrame, steps: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    draws = pl.any_horizontal(pl.col("upper_mw", "min_mw", *_SELF_MW) < 0)
    pumping = pl.concat(
        [bids.filter(draws).select(UNIT_HOUR), steps.filter(pl.col("up_to_mw") < 0)[UNIT_HOUR]]
    )
    if names := pumping["resource"].unique().sort().to_list():
        findings.notice("pumping", f"Bids to draw power are left out, for {some(names)}.")
    return bids.join(pumping, on=UNIT_HOUR, how="anti", maintain_order="left")


def _resources(bids: pl.DataFrame, inputs: Inputs, findings: Findings) -> pl.DataFrame:
    """A generator bid by two bidders in one day is put down to the first."""
    units = bids.with_columns(uol_mw=pl.col("upper_mw").max().over("resource")).unique(
        "resource", keep="first", maintain_order=True
    )
    findings.reject_rows(
        units.join(inputs["bid_zones"], on="resource", how="anti", maintain_order="left"),
        None,
        "generator {resource} has no zone. Add it to bid_zones.csv: resource, zone.",
    )
    findings.reject_rows(
        inputs.traced("unit_offers").join(units, on="resource", how="semi"),
        "resource",
        "also has masked bids. Keep one of the two.",
    )
    return units.join(inputs["bid_zones"], on="resource")


def _unit_offers(bids: pl.DataFrame) -> pl.DataFrame:
    quarters = pl.sum_horizontal(pl.col(_SELF_MW).is_not_null())
    mean = divide(pl.sum_horizontal(_SELF_MW), quarters, 4)
    own, least = pl.col("self_scheduled_mw"), pl.col("min_mw").fill_null(0)
    is_fixed = own.is_not_null() & ~pl.col("on_dispatch")
    return bids.with_columns(
        self_scheduled_mw=pl.when(quarters > 0).then(pl.min_horizontal(mean, "upper_mw"))
    ).with_columns(
        # A derated unit can bid a limit below its usual minimum.
        min_mw=pl.min_horizontal(least, own, "upper_mw"),
        upper_mw=pl.when(is_fixed).then(own).otherwise("upper_mw"),
        movement_price=pl.when(pl.col("regulation_price").is_not_null()).then("movement_price"),
        committed=pl.when(own.is_not_null()).then((own > 0) | (least == 0)),
    )
