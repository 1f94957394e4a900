"""Writes a frame as an aligned table, CSV or JSON, with times in New York and exact amounts."""

import polars as pl

from settlement.core.periods import MARKET_TIME_ZONE


def as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Times in ISO 8601 with New York's offset, and decimals as their exact digits."""
    return frame.with_columns(
        pl.selectors.datetime().dt.convert_time_zone(MARKET_TIME_ZONE).dt.to_string("%FT%T%:z"),
        pl.selectors.decimal().cast(pl.String),
        pl.selectors.date().cast(pl.String),
    )


def to_csv(frame: pl.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = pl.selectors.string().replace("", None).str.replace(r"^([=+\-@\t\r])", "'$1")
    return as_text(frame.with_columns(text)).write_csv()


def to_json(frame: pl.DataFrame) -> str:
    """An array of objects. Amounts are strings, so that no reader turns them into floats."""
    return as_text(frame).write_json() + "\n"


def to_table(frame: pl.DataFrame) -> str:
    cells = as_text(frame).select(
        pl.all().cast(pl.String).fill_null("").str.replace_all(r"\p{Cc}+", " ")
    )
    cells = pl.concat([pl.DataFrame({name: [name] for name in cells.columns}), cells])

    def aligned(name: str) -> pl.Expr:
        cell, width = pl.col(name).str, pl.col(name).str.len_chars().max()
        return cell.pad_start(width) if frame[name].dtype.is_numeric() else cell.pad_end(width)

    rows = cells.select(
        pl.concat_str(map(aligned, cells.columns), separator="  ").str.strip_chars_end()
    )
    return "\n".join(rows.to_series()) + "\n"


FORMATS = {"table": to_table, "csv": to_csv, "json": to_json}
