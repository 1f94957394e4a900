"""A small workbook for one company to fill in with its own schedules."""

import io
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from schemas.catalog import TABLES
from schemas.columns import ZONE_NAMES
from settlement.core.errors import SettlementError
from settlement.core.listing import as_text
from settlement.core.periods import Period
from settlement.pricing.intervals import hours_of
from settlement.rulebook.loader import load_rules
from settlement.sample.public_files import POSTED, public_tables
from settlement.sources.classifier import EXAMPLE_SHEETS, GUIDE_SHEET
from settlement.sources.precedence import EXAMPLE_PREFIX

EXAMPLE_DAY = date(2024, 6, 3)

_ZONE = "J"
_INK = "#1f3a5f"
_HEADING: dict[str, Any] = {"bold": True, "font_color": "white", "bg_color": _INK}
_STEPS = (
    "Replace the rows of resources, da_schedules and rt_schedules with your own. They are"
    " sample data."
    " A sheet may hold any number of days. Write 0 where nothing was sold, as an empty MW cell is"
    " rejected, and delete the column of a product that you never sell.",
    "Put NYISO's damasp and rtasp files for those days, or their monthly zips, in the same folder"
    " as this workbook. Any example prices here serve only the example units.",
    'Run:  settlement check {day} --source "{name}"',
    'Then:  settlement settle {day} --source "{name}"',
)
# What a newcomer needs beyond the tables' short descriptions.
_ABOUT = {
    "resource": "Your name for the unit, the same on every sheet.",
    "participant": "Your company's id, the same in every row.",
    "zone": "NYISO's load zone: a letter from A to K, or a name such as N.Y.C.",
    "date": "The market day.",
    "hour_ending": "1 is midnight to 01:00 in New York. Count to 23 or 25 when the clocks change.",
    "uol_mw": "Upper operating limit, MW.",
    "spin_mw": "10-minute spinning reserve, MW.",
    "nonsync_mw": "10-minute non-synchronized reserve, MW.",
    "reserve30_mw": "30-minute reserve, MW.",
    "regulation_mw": "Regulation capacity, MW.",
    "movement_mw": "Regulation movement (mileage) in the whole hour, MW. Without it none is paid.",
    "performance_index": "Regulation performance, from 0 to 1. Without it, 1 is assumed.",
}
_SHEETS = {
    "resources": "A row per unit.",
    "da_schedules": "Day-ahead awards: a row per unit and hour. With no row there is no award.",
    "rt_schedules": "Real-time schedules: a row per unit and hour, in every hour with an award."
    " If you have interval data, give interval_end in place of date and hour_ending.",
}


def write_workbook(
    path: Path, day: date, prices: Path | None, notify: Callable[[str], None]
) -> None:
    """With `prices`, NYISO's own for the day take the place of the sample ones."""
    load_rules(day)
    sheets = _schedules(day)
    if prices:
        real = public_tables(prices, day, notify)
        sheets |= {name: real[name] for name in POSTED}
    else:
        made_up = _example_prices(Period.day(day))
        sheets |= {sheet: made_up[name] for sheet, name in EXAMPLE_SHEETS.items()}
    content = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content, options) as book:
        _write_guide(book, sheets, day, path.name)
        for name, rows in sheets.items():
            _write_sheet(book, name, rows)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as file:
            file.write(content.getvalue())
    except FileExistsError:
        raise SettlementError(
            f"{path} already exists, and may hold your data. Give a new name."
        ) from None


def _schedules(day: date) -> dict[str, pl.DataFrame]:
    """A battery regulates all day, and a turbine stands by through the afternoon."""
    battery, turbine = f"{EXAMPLE_PREFIX}BATTERY", f"{EXAMPLE_PREFIX}TURBINE"
    resources = [
        {"resource": unit, "participant": "MY_COMPANY", "zone": _ZONE, "uol_mw": mw, "ptid": None}
        for unit, mw in ((battery, 20), (turbine, 45))
    ]

    def row(unit: str, hour: int, **mw: int) -> dict[str, Any]:
        none = {"spin_mw": 0, "nonsync_mw": 0, "reserve30_mw": 0, "regulation_mw": 0}
        return {"resource": unit, "date": day, "hour_ending": hour} | none | mw

    awards, schedules = [], []
    for hour in range(1, len(Period.day(day).hours) + 1):
        on_peak = 13 <= hour <= 20
        awards += [row(battery, hour, spin_mw=5, regulation_mw=10)]
        awards += [row(turbine, hour, nonsync_mw=40 * on_peak)]
        regulating = row(battery, hour, spin_mw=5, regulation_mw=12 if on_peak else 10)
        schedules += [regulating | {"movement_mw": 120, "performance_index": Decimal("0.97")}]
        schedules += [awards[-1]]
    tables = {"resources": resources, "da_schedules": awards, "rt_schedules": schedules}
    return {
        name: pl.DataFrame(rows).sort("resource", maintain_order=True)
        for name, rows in tables.items()
    }


def _example_prices(day: Period) -> dict[str, pl.DataFrame]:
    ends = pl.datetime_range(day.start, day.end, "5m", closed="right", eager=True)
    zone = pl.lit(_ZONE)
    return {
        "da_posted_prices": hours_of(day).with_columns(
            zone=zone, spin=6, nonsync=4, reserve30=3, regulation=10
        ),
        "rt_posted_prices": ends.to_frame("interval_end").with_columns(
            zone=zone, spin=2, nonsync=1, reserve30=0, regulation=12, movement=Decimal("0.2")
        ),
    }


def _about(sheet: str, column: str) -> str:
    own = TABLES[EXAMPLE_SHEETS.get(sheet, sheet)].columns.get(column)
    about = _ABOUT[column] if column in _ABOUT or own is None else f"{own.about}."
    return f"Optional. {about}" if own and own.optional else about


def _write_guide(book: Any, sheets: Mapping[str, pl.DataFrame], day: date, name: str) -> None:
    sheet = book.add_worksheet(GUIDE_SHEET)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheet.set_column(0, 0, 20, book.add_format({"valign": "top", "align": "left"}))
    sheet.set_column(1, 1, 100, book.add_format({"valign": "top", "text_wrap": True}))
    title = book.add_format({"bold": True, "font_size": 16, "font_color": _INK})
    band = book.add_format(_HEADING | {"text_wrap": True, "valign": "top"})
    sheet.write(0, 0, "Your schedules, for shadow settlement", title)
    lines: list[tuple[str, str]] = [
        (f"Step {number}", step.format(day=day, name=name)) for number, step in enumerate(_STEPS, 1)
    ]
    for table, about in _SHEETS.items():
        lines += [("", ""), (table, about)]
        lines += [(column, _about(table, column)) for column in sheets[table].columns]
    for row, (label, text) in enumerate(lines, 2):
        sheet.write_row(row, 0, [label, text], band if label in _SHEETS else None)
        # Not every spreadsheet program fits a row to its wrapped text.
        sheet.set_row(row, 16 * (len(text) // 95 + 1))


def _write_sheet(book: Any, name: str, rows: pl.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    # Excel has no time zones, so stamps are text. So are ids, which keep their leading zeros.
    rows = rows.with_columns(as_text(rows.select(pl.selectors.datetime())).get_columns())
    for position, column in enumerate(rows):
        form = {pl.Date: "yyyy-mm-dd", pl.String: "@", pl.Null: "@"}.get(
            type(column.dtype), "General"
        )
        width = max(len(str(cell)) for cell in (column.name, *column.head(50)))
        sheet.set_column(position, position, width + 4, book.add_format({"num_format": form}))
        align = {"align": "left" if form == "@" else "right"}
        sheet.write(0, position, column.name, book.add_format(_HEADING | align))
        sheet.write_comment(0, position, _about(name, column.name), {"x_scale": 2})
        sheet.write_column(1, position, column.to_list())
        if (name, column.name) == ("resources", "zone"):
            zones = [*ZONE_NAMES, *ZONE_NAMES.values()]
            sheet.data_validation(1, position, 999, position, {"validate": "list", "source": zones})
