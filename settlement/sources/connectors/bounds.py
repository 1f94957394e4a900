"""The parameters of a query: the period's dates, and its midnights as the database keeps times."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, tzinfo

from settlement.core.periods import NEW_YORK, ONE_DAY, Period

_ISO = re.compile(
    r"\d{4}-\d\d-\d\d(?P<gap>[T ])\d\d:\d\d(?P<seconds>:\d\d(\.\d+)?)?(?P<zone>Z|[-+]\d\d:?\d\d)?"
)


def column_zone(query: str) -> tzinfo:
    """The zone of the column that the query compares with its bounds, if that keeps none: UTC
    where its name or the query says so, and otherwise New York's."""
    for name in _compared(query):
        as_utc = rf"\b{name}\W+at time zone 'utc'|timezone\('utc',[\s\w.]*\b{name}\b"
        if "utc" in name.split("_") or re.search(as_utc, " ".join(query.lower().split())):
            return UTC
    return NEW_YORK


def bounds_of(
    period: Period, like: datetime | str | None, zone: tzinfo = NEW_YORK
) -> dict[str, date | str]:
    """`like` is a time from the database. Unless it has an offset, times are those of `zone`."""
    midnights = {"start": period.start, "end": period.end}
    times = {
        name: _written_like(like, instant.astimezone(zone)) for name, instant in midnights.items()
    }
    return {"first_day": period.first_day, "last_day": period.last_day, **times}


def wide_bounds(period: Period) -> dict[str, date | str]:
    """Bounds that find some row of the period, in whatever zone its times are kept."""
    wide = bounds_of(Period(period.first_day - ONE_DAY, period.last_day + ONE_DAY), None)
    return wide | {"first_day": period.first_day, "last_day": period.last_day}


def compared_time(row: Mapping[str, object], query: str) -> datetime | str | None:
    """The row's time in the column that the query compares with its bounds, or else its first."""
    times = {
        name.lower(): cell
        for name, cell in row.items()
        if isinstance(cell, datetime) or (isinstance(cell, str) and _ISO.fullmatch(cell))
    }
    return next((times[name] for name in (*_compared(query), *times) if name in times), None)


def _compared(query: str) -> list[str]:
    return re.findall(r"(\w+)\W*?(?:[<>]=?|between)\s*:(?:start|end)\b", query.lower())


def _written_like(like: datetime | str | None, local: datetime) -> datetime | str:
    instant = local.astimezone(UTC)
    if not (isinstance(like, str) and (form := _ISO.fullmatch(like))):
        return instant if isinstance(like, datetime) and like.tzinfo else local.replace(tzinfo=None)
    # Text is compared letter by letter, so even the form must be the same.
    zone, seconds = form["zone"] or "", re.sub(r"\d", "0", form["seconds"] or "")
    if zone and not zone.strip("Z+0:"):
        local = instant
    elif zone:
        local = instant.astimezone(NEW_YORK)
        zone = local.isoformat()[-6:] if ":" in zone else f"{local:%z}"
    return f"{local:%Y-%m-%d}{form['gap']}{local:%H:%M}{seconds}{zone}"
