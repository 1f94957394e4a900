"""Turns a grid of cells, as a sheet or a text file has them, into named columns."""

import polars as pl

from settlement.core.findings import ROW
from settlement.sources.formats import limits
from settlement.sources.formats.headers import Row, is_data
from settlement.sources.formats.limits import UnreadableFileError

DUPLICATE = "_duplicated_"
"""Follows a header that an earlier column has too."""

NO_HEADER = "has no header row. Put the column names above the data."


def check_title(above: list[Row], header: Row) -> None:
    """Whatever is above the header is skipped, so it must not be rows of the table."""
    width = sum(map(bool, header))
    for number, row in enumerate(above, 1):
        has_labels = any(cell.strip().endswith(":") for cell in row if cell)
        if is_data(row) and not has_labels and sum(map(bool, row)) > max(2, width // 2):
            raise UnreadableFileError(f"has data in row {number}, above its header. Move it down.")


def named_columns(body: pl.DataFrame, header: Row, first_row: int) -> pl.DataFrame:
    """`body` holds the rows under `header`, the first of them being `first_row` of the file."""
    names: dict[str, str] = {}
    for position, column in enumerate(body):
        name = (header[position] or "").strip() if position < len(header) else ""
        if name:
            is_repeat = name == ROW or name in names.values()
            names[column.name] = f"{name}{DUPLICATE}{position}" if is_repeat else name
        # The first column may be the unnamed index that pandas writes.
        elif position and (filled := (column.str.strip_chars() != "").arg_true()).len():
            raise UnreadableFileError(
                f"has {column[filled[0]]!r:.60} in row {filled[0] + first_row}, under no header."
                " Name the column, or put quotes around values that hold the separator."
            )
    limits.check_shape(body.height, len(names))
    cells = number_rows(body.select(names.keys()).rename(names), first_row)
    return _without_repeated_headers(cells)


def _without_repeated_headers(cells: pl.DataFrame) -> pl.DataFrame:
    """Files joined end to end bring their headers along."""
    headers = [name.split(DUPLICATE)[0] for name in cells.columns[1:]]
    if len(headers) < 2:
        return cells
    folded = [_folded(header) for header in headers]
    spellings = [*headers, *(f" {header}" for header in headers), f"{headers[0]} "]
    spellings += [case(name) for name in folded for case in (str.lower, str.upper, str.title)]
    repeats = []
    for number, *row in cells.filter(cells.to_series(1).alias("cell").is_in(spellings)).iter_rows():
        again = [_folded(cell or "") for cell in row]
        if again == folded:
            repeats.append(number)
        elif sum(cell in folded for cell in again) * 2 > len(headers):
            raise UnreadableFileError(
                f"has another header in row {number}, whose columns differ from the first's."
                " Keep the two parts in separate files."
            )
    return cells.filter(~pl.col(ROW).is_in(repeats)) if repeats else cells


def _folded(header: str) -> str:
    return header.strip().lower().replace("_", " ")


def number_rows(frame: pl.DataFrame, first: int) -> pl.DataFrame:
    """Numbers the rows from `first`, and then drops the empty ones."""
    columns = [column for column in frame if column.name != ROW]
    return without_empty_rows(pl.DataFrame(columns).with_row_index(ROW, offset=first))


def without_empty_rows(numbered: pl.DataFrame) -> pl.DataFrame:
    is_empty = pl.repeat(numbered.width > 1, numbered.height, eager=True)
    for column in (column for column in numbered if column.name != ROW):
        # Polars would take a header such as ^a$ for a pattern.
        is_empty &= _is_blank(column.alias("cell"))
        if not is_empty.any():
            return numbered
    return numbered.filter(~is_empty)


def _is_blank(column: pl.Series) -> pl.Series:
    if column.dtype == pl.String:
        return ~column.str.contains(r"\S").fill_null(False)
    return column.is_null()
