"""Builds small market days by hand, and compares lines."""

import csv
import io
import re
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl

from settlement import settle_day

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
NEW_YORK = ZoneInfo("America/New_York")
NO_MW = {"spin_mw": 0, "nonsync_mw": 0, "reserve30_mw": 0, "regulation_mw": 0}


def read_csv(text):
    return list(csv.DictReader(io.StringIO(text)))


def without_progress(printed):
    """Those lines come or not by how busy the machine is."""
    return re.sub(r"(?m)^.* \.\.\. (\d+%, )?[\d,]+ s\n", "", printed)


def amounts(lines):
    """{(participant, resource, charge, period_start): amount}, all as text.

    `lines` is a frame of lines, or the rows of a CSV of them.
    """
    if isinstance(lines, pl.DataFrame):
        lines = [row | {"period_start": iso(row["period_start"])} for row in lines.to_dicts()]
    key = ("participant", "resource", "charge", "period_start")
    found = {tuple(row[name] for name in key): str(row["amount"]) for row in lines}
    assert len(found) == len(lines), "two lines have the same key"
    return found


def iso(instant):
    return instant.astimezone(NEW_YORK).isoformat()


class MarketDay:
    """A valid day in which nothing happens until a test adds rows.

    GEN owns UNIT in zone A, and LSE is a second participant. Every price is zero, and intervals
    are 15 minutes long. `tables` holds each table as a list of rows, for tests to edit.
    """

    def __init__(self, day="2024-06-03", minutes=15):
        self.day = str(day)
        start, end = (
            datetime.combine(date.fromisoformat(self.day) + timedelta(n), time(), NEW_YORK)
            for n in (0, 1)
        )
        self.start, self.minutes = start.astimezone(UTC), minutes
        self.hours = range((end.astimezone(UTC) - self.start) // timedelta(hours=1))
        zero = {"region": "NYCA", "requirement": "total30", "shadow_price": 0}
        self.tables = {
            "participants": [
                {"participant": "GEN", "name": "Made-Up Generation"},
                {"participant": "LSE", "name": "Made-Up Retail"},
            ],
            "resources": [{"resource": "UNIT", "participant": "GEN", "zone": "A", "uol_mw": 500}],
            "da_shadow_prices": [{"hour_start": self.at(hour), **zero} for hour in self.hours],
            "rt_shadow_prices": [
                {"interval_end": end, **zero} for hour in self.hours for end in self.ends(hour)
            ],
            "da_schedules": [],
            "rt_schedules": [],
        }

    def at(self, hour, minute=0, second=0):
        """The stamp that long after midnight."""
        return iso(self.start + timedelta(hours=hour, minutes=minute, seconds=second))

    def ends(self, hour):
        return [self.at(hour, minute) for minute in range(self.minutes, 61, self.minutes)]

    def add(self, table, **row):
        self.tables.setdefault(table, []).append(row)
        return self

    def price(self, hour, requirement, da=None, rt=None, region="NYCA"):
        """Sets a shadow price for an hour, in either market or both."""
        for table, column, stamps, price in (
            ("da_shadow_prices", "hour_start", [self.at(hour)], da),
            ("rt_shadow_prices", "interval_end", self.ends(hour), rt),
        ):
            for stamp in stamps if price is not None else []:
                key = {column: stamp, "region": region, "requirement": requirement}
                self.tables[table] = [r for r in self.tables[table] if r | key != r]
                self.add(table, **key, shadow_price=price)
        return self

    def schedule(self, hour, da=None, rt=None, resource="UNIT"):
        """Schedules an hour; `da` and `rt` are columns. Real time follows the award by default."""
        if da is not None:
            self.add("da_schedules", resource=resource, hour_start=self.at(hour), **NO_MW | da)
        if rt is None:
            rt = {name: mw for name, mw in da.items() if name in NO_MW}
        for end in self.ends(hour):
            self.add("rt_schedules", resource=resource, interval_end=end, **NO_MW | rt)
        return self

    def load(self, participant="LSE", load_mwh=100, zone="A", **columns):
        """The same load in every hour."""
        for hour in self.hours:
            row = {"participant": participant, "hour_start": self.at(hour), "zone": zone}
            self.add("loads", **row, load_mwh=load_mwh, **columns)
        return self

    def frames(self):
        headers = {"da_schedules": "hour_start", "rt_schedules": "interval_end"}
        frames = {}
        for name, rows in self.tables.items():
            columns = list(dict.fromkeys(column for row in rows for column in row))
            columns = columns or ["resource", headers[name], *NO_MW]
            cells = [[None if row.get(c) is None else str(row[c]) for c in columns] for row in rows]
            frames[name] = pl.DataFrame(cells, dict.fromkeys(columns, pl.String), orient="row")
        return frames

    def write(self, source):
        """Writes the day into a source folder, and returns the folder."""
        for name, frame in self.frames().items():
            folder = source if name in ("participants", "resources") else source / self.day
            folder.mkdir(parents=True, exist_ok=True)
            frame.write_csv(folder / f"{name}.csv")
        return source

    def settle(self, **options):
        return settle_day(self.day, self.frames(), **options)

    def charged(self, charge, **options):
        """{(resource or participant, hour): amount as text} for one charge."""
        return {
            (row["resource"] or row["participant"], self._hour(row)): str(row["amount"])
            for row in self.settle(**options).lines.filter(charge=charge).to_dicts()
        }

    def _hour(self, line):
        return (line["period_start"].astimezone(UTC) - self.start) // timedelta(hours=1)
