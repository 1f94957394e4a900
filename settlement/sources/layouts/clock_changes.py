"""Places numbered hours on the two days that do not have 24.

They may be counted through, or follow the clock. Only what the numbers themselves show is taken.
"""

from collections.abc import Sequence

import polars as pl

# `n` counts from 0, so it is the hour beginning, or one less than the hour ending.
_N = pl.col("n")
_STAMPS = "or give hour_start with its offset."


class UnclearHoursError(Exception):
    """The message follows the day."""


def in_spring(rows: pl.DataFrame, is_ending: bool) -> pl.Series:
    """Each row's hours since midnight; null in the hour that does not exist."""

    def skipping(skipped: int) -> dict[int, int]:
        return {n: n - (n > skipped) for n in range(24) if n != skipped}

    # The hour that begins at 01:00 ends at 03:00, so as an hour ending it may be either 2 or 3.
    ways = [skipping(23), skipping(2), *([skipping(1)] if is_ending else [])]
    given, filled = set(rows["n"]) - {24, 25}, set(rows.filter("is_filled")["n"])
    fitting = [w for w in ways if given <= w.keys()] or [w for w in ways if filled <= w.keys()]
    if not fitting:
        raise UnclearHoursError(
            "has 23 hours, as the clocks go forward, but these are numbered as if it had more."
            f" Remove or empty the hour that was skipped, {_STAMPS}"
        )
    if any(way[n] != fitting[0][n] for way in fitting for n in filled):
        raise UnclearHoursError(
            "has 23 hours, as the clocks go forward, and the numbers do not show whether they are"
            f" counted through or follow the clock. Give all 23 hours, {_STAMPS}"
        )
    return rows["n"].replace_strict(fitting[0], default=None, return_dtype=pl.Int32)


def in_autumn(rows: pl.DataFrame, is_ending: bool, series: Sequence[str]) -> pl.Series:
    """Each row's hours since midnight. `series` are the columns within which no hour repeats."""
    repeat = _repeat(rows, is_ending, series)
    has_25th = rows.select(((_N == 24) & pl.col("is_filled")).any()).item()
    if 25 in rows["n"] and not (repeat or has_25th):
        # NYISO's uploads and downloads number the repeated hour HB 25.
        on_clock = pl.when(_N == 25).then(2).when(_N < 24).then(_N + (_N > 1))
        return rows.select(on_clock).to_series()
    if rows.select(((_N == 25) & pl.col("is_filled")).any()).item():
        raise UnclearHoursError(
            "has HB 25, which is NYISO's number for the repeated hour, and also HB 24 or a second"
            " HB 1. Number the repeated hour in one way only."
        )
    if repeat and not has_25th:
        repeated, is_second = repeat
        later = (_N > repeated) | ((_N == repeated) & is_second)  # noqa: SIM300
        return rows.select(pl.when(_N < 24).then(_N + later)).to_series()
    # Some number the repeated hour 25, and keep it in its place.
    is_out_of_turn = ((_N == 24) & (_N.shift(-1) == 2)).over(pl.col("date"), *series).any()
    is_counted = 24 in rows["n"] and not rows.select(is_out_of_turn).item()
    if not repeat and (is_counted or rows["n"].max() == 0):
        return rows.select(pl.when(_N < 25).then(_N)).to_series()
    raise UnclearHoursError(
        "has 25 hours, as the clocks go back, and the numbers do not show which is which. Count"
        f" all 25 through, or give the repeated hour twice and in order, {_STAMPS}"
    )


def _repeat(
    rows: pl.DataFrame, is_ending: bool, series: Sequence[str]
) -> tuple[int, pl.Expr] | None:
    """If the hours follow the clock: the one that is repeated, and which rows are its second."""
    # The hour before the change ends at 02:00, or at 01:00 by the clock that has been put back.
    repeatable = [{1}, {0}] if is_ending else [{1}]
    if (marked := set(rows.filter("is_again")["n"])) in repeatable:
        return marked.pop(), pl.col("is_again")
    if not marked and set(rows.filter(_N == 1)["label"]) == {"EDT", "EST"}:
        return 1, pl.col("label") == "EST"
    count = pl.len().over(*series, "n")
    twice = set(rows.filter(count > 1)["n"])
    if not marked and twice not in repeatable:
        return None
    is_in_order = (_N.diff() >= 0).over(pl.col("date"), *series).all()
    is_paired = ((count == 2) | ~_N.is_in(twice)).all()
    if marked or not rows.select(is_in_order & is_paired).item():
        raise UnclearHoursError(
            "has an hour twice, as the clocks go back, and the rows do not show which of the two"
            f" each is for. Give it twice for each, in order, {_STAMPS}"
        )
    return twice.pop(), ~_N.is_first_distinct().over(pl.col("date"), *series)
