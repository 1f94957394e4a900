"""Tables from NYISO's public site: a day's own file, or else its month's archive."""

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time
from functools import partial
from typing import Annotated, Literal

import httpx
from pydantic import Field, field_validator

from settlement.core.errors import SourceUnreachableError
from settlement.core.periods import ONE_DAY, Period
from settlement.sources.connectors.downloads import Downloader, DownloadError, WithheldError
from settlement.sources.connectors.place import (
    Place,
    Setting,
    filled_in,
    not_yet,
    reason_of,
    secrets_in,
)
from settlement.sources.files import SourceFile
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import DAMAGE, open_archive
from settlement.system.settings import Settings

PublicTable = Literal[
    "da_posted_prices", "rt_posted_prices", "da_lbmps", "rt_lbmps", "zonal_loads", "events"
]

_FOLDERS: dict[PublicTable, str] = {
    "da_posted_prices": "damasp",
    "rt_posted_prices": "rtasp",
    "da_lbmps": "damlbmp",
    "rt_lbmps": "realtime",
    "zonal_loads": "palIntegrated",
    "events": "RealTimeEvents",
}


class NyisoSite(Place):
    url: Setting = "https://mis.nyiso.com/public/csv"
    tables: Annotated[list[PublicTable], Field(min_length=1)]
    lbmps: Annotated[tuple[Literal["zone", "gen"], ...], Field(min_length=1)] = ("zone",)
    timeout_seconds: Annotated[float, Field(gt=0, le=3600)] = 30
    retries: Annotated[int, Field(ge=0, le=10)] = 3
    retry_seconds: Annotated[float, Field(ge=0, le=3600)] = 2

    @field_validator("url")
    @classmethod
    def _is_a_web_address(cls, url: str) -> str:
        try:
            address = httpx.URL(filled_in(url))
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise ValueError("must be an http:// or https:// address")
        return url

    @property
    def claimed(self) -> Collection[str]:
        return self.tables

    def files(self, period: Period) -> Iterator[SourceFile]:
        for table in dict.fromkeys(self.tables):
            folder = _FOLDERS[table]
            reports = [f"{folder}_{kind}" for kind in self.lbmps] if "lbmp" in table else [folder]
            for report in reports:
                for day in period.days:
                    yield SourceFile(_name(report, day), partial(self._fetch, table, report, day))

    def _fetch(self, table: PublicTable, report: str, day: date) -> bytes:
        period, name = Period.day(day), _name(report, day)
        if datetime.now(UTC) < period.end and not table.startswith("da_"):
            raise not_yet(period, name, "is not final until the day is over.")
        try:
            content = self._download(table, report, day)
        except DownloadError as error:
            message = f"could not be fetched ({reason_of(error, secrets_in(self.url))})."
            raise SourceUnreachableError.at(period, name, message) from None
        if content is None:
            raise not_yet(period, name, "is not on NYISO's site, nor in its month's archive.")
        return content

    def _download(self, table: PublicTable, report: str, day: date) -> bytes | None:
        """None only if the site plainly says that it has the day in neither place."""
        cache = Settings().home / "cache" / "nyiso"
        downloader = Downloader(cache, self.timeout_seconds, self.retries, self.retry_seconds)
        folder = f"{filled_in(self.url).rstrip('/')}/{_FOLDERS[table]}"
        check = partial(_require_whole_day, table, day)
        name, withheld = f"{day:%Y%m%d}{report}.csv", None
        # Any other failure may hide a correction that the archive does not have yet.
        try:
            if daily := downloader.fetch(f"{folder}/{name}", check):
                return daily
        except WithheldError as error:
            withheld = error
        archive = downloader.fetch(f"{folder}/{day:%Y%m}01{report}_csv.zip", _require_zip)
        if archive and (member := _member(archive, name)) is not None:
            check(member)
            return member
        if withheld:
            raise withheld
        return None


def _name(report: str, day: date) -> str:
    return f"nyiso/{day:%Y%m%d}{report}.csv"


def _require_zip(content: bytes) -> None:
    with suppress(UnreadableFileError, *DAMAGE):
        if open_archive(content, "zip archive").testzip() is None:
            return
    raise DownloadError("the month's archive is not a whole zip file")


def _member(archive: bytes, name: str) -> bytes | None:
    members = open_archive(archive, "zip archive")
    found = [path for path in members.namelist() if path.lower().endswith(name.lower())]
    return members.read(found[0]) if found else None


def _require_whole_day(table: PublicTable, day: date, content: bytes) -> None:
    """A server need not say how long a file is, so the file must show that it is all there."""
    lines = content.decode("utf-8-sig", "replace").rstrip().splitlines()
    if lines and "".join(lines[:20]).lstrip().startswith("<"):
        raise WithheldError("the response is a web page")
    if not lines or not re.match(r'(?i)[" ]*time ?stamp', lines[0]):
        raise DownloadError("the response is not one of NYISO's CSV files")
    if table == "events":
        # A log has no set length, so only a cut within a line shows.
        if not content.endswith(b"\n"):
            raise DownloadError("the file is cut off")
        return
    stamps = [line.partition(",")[0].strip('" ') for line in lines[1:]]
    is_real_time = table.startswith("rt_")
    end = (
        datetime.combine(day + ONE_DAY, time()) if is_real_time else datetime.combine(day, time(23))
    )
    if not stamps or not stamps[-1].startswith(f"{end:%m/%d/%Y %H:%M}"):
        raise DownloadError("the file does not end with the day's last time stamp")
    # Each stamp has a row per location, so the last must have as many as the one before.
    before = next((stamp for stamp in reversed(stamps) if stamp != stamps[-1]), None)
    header, last = csv.reader([lines[0], lines[-1]])
    if (
        stamps.count(stamps[-1]) < stamps.count(before or "")
        or len(last) != len(header)
        or not content.endswith(b"\n")
    ):
        raise DownloadError("the file is cut off")
