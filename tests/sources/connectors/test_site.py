"""Pulling NYISO's files, from a stand-in for its site on loopback."""

import hashlib
import io
import os
import time
import zipfile
from datetime import date, datetime, timedelta
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler
from types import SimpleNamespace

import pytest

from settlement import read_day
from settlement.core.errors import InputError, OutageError
from settlement.core.periods import Period
from settlement.sources.connectors import downloads
from settlement.sources.connectors.site import NyisoSite
from settlement.sources.locate import open_source
from tests.operating import free_port
from tests.support import NEW_YORK, MarketDay, amounts

DAILY, MONTHLY = "/damasp/20240603damasp.csv", "/damasp/20240601damasp_csv.zip"
ERROR_PAGE = b"<!DOCTYPE html><html><body>Down for maintenance</body></html>\n"


def posted(price="4.25", minutes=range(0, 1440, 60)):
    header = (
        "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),10 Min Non-Synchronous"
        " Reserve ($/MWHr),30 Min Operating Reserve ($/MWHr),NYCA Regulation Capacity ($/MWHr)\r\n"
    )
    midnight = datetime(2024, 6, 3, tzinfo=NEW_YORK)
    rows = (
        f"{midnight + timedelta(minutes=minute):%m/%d/%Y %H:%M},EDT,{zone},1,{price},0,0,10.50\r\n"
        for minute in minutes
        for zone in ("CAPITL", "WEST")
    )
    return (header + "".join(rows)).encode()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.fixture
def site(serve_http):
    """Serves `files`, after playing each of `mishaps` once. `log` has each path and status."""
    site = SimpleNamespace(files={}, mishaps=[], log=[], modified=None)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if site.mishaps:
                return site.mishaps.pop(0)(self)
            if (content := site.files.get(self.path)) is None:
                return self.answer(404, ERROR_PAGE)
            if site.modified:
                version = {"Last-Modified": formatdate(site.modified, usegmt=True)}
            else:
                version = {"ETag": f'"{hashlib.sha256(content).hexdigest()}"'}
            if (self.headers["If-None-Match"] or self.headers["If-Modified-Since"]) in (
                version.values()
            ):
                return self.answer(304, b"")
            return self.answer(200, content, version | {"Content-Length": len(content)})

        def answer(self, status, content, headers=None):
            site.log.append((self.path, status))
            self.send_response(status)
            for name, value in (headers or {}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    site.url = f"http://{serve_http(Handler)}"
    return site


@pytest.fixture
def pull(site, sources_file):
    def pull(day=date(2024, 6, 3), table="da_posted_prices", more="", timeout=60):
        path = sources_file(
            f'[[nyiso]]\nurl = "{site.url}"\ntables = ["{table}"]\n'
            f"retries = 2\nretry_seconds = 0\ntimeout_seconds = {timeout}\n{more}"
        )
        return b"".join(file.read() for file in open_source(str(path)).files(Period.day(day)))

    return pull


def error_of(pull, is_outage=True, **options):
    with pytest.raises(InputError) as error:
        pull(**options)
    assert error.value.late
    assert isinstance(error.value, OutageError) == is_outage
    return str(error.value)


def test_a_day_is_settled_on_the_sites_prices_and_again_when_they_are_corrected(
    site, sources_file, tmp_path, ledger, cli
):
    MarketDay().price(9, "spin", da=999).schedule(9, da={"spin_mw": 10}).write(tmp_path / "own")
    site.files[DAILY] = posted("4.25")
    site.files["/rtasp/20240603rtasp.csv"] = posted("0", range(15, 1441, 15))
    source = sources_file(f"""
        [[folder]]
        path = "own"
        tables = ["participants", "resources", "da_schedules", "rt_schedules"]
        [[nyiso]]
        url = "{site.url}"
        tables = ["da_posted_prices", "rt_posted_prices"]
    """)

    def settled():
        cli("settle", "2024-06-03", "--source", source)
        return list(amounts(cli("lines", "2024-06-03", "--format", "csv").rows).values())

    assert settled() == ["42.50"]
    site.files[DAILY] = posted("5.25")
    assert settled() == ["52.50"]


def test_the_months_archive_stands_in_once_the_daily_file_is_gone(site, pull):
    days = {"20240602damasp.csv": b"another day", "20240603damasp.csv": posted("1")}
    site.files = {DAILY: posted("2"), MONTHLY: zipped(days)}
    assert pull() == posted("2")
    del site.files[DAILY]
    assert pull() == pull() == posted("1")
    assert [status for path, status in site.log if path == MONTHLY] == [200, 304]


@pytest.mark.parametrize("files", [{}, {MONTHLY: zipped({"20240602damasp.csv": b"x"})}])
def test_a_day_that_is_not_published_is_late(files, site, pull):
    site.files = files
    assert "is not on NYISO's site" in error_of(pull, is_outage=False)


def test_todays_real_time_prices_are_not_even_asked_for(site, pull):
    tomorrow = datetime.now(NEW_YORK).date() + timedelta(1)
    assert "not final" in error_of(pull, False, day=tomorrow, table="rt_posted_prices")
    assert site.log == []


@pytest.mark.parametrize("modified", [None, 1_700_000_000], ids=["etag", "date"])
def test_the_cache_saves_downloads_and_still_sees_a_correction(modified, site, pull):
    site.files[DAILY], site.modified = posted("1"), modified
    assert pull() == pull() == posted("1")
    site.files[DAILY], site.modified = posted("2"), modified and modified + 60
    assert pull() == posted("2")
    assert [status for _, status in site.log] == [200, 304, 200]


def test_a_correction_under_the_same_fresh_date_is_seen(site, pull):
    site.files[DAILY], site.modified = posted("1"), time.time() + 600
    pull()
    site.files[DAILY] = posted("2")
    assert pull() == posted("2")


def test_a_damaged_cache_is_fetched_again_and_an_unused_one_dropped(site, pull, home):
    site.files[DAILY] = posted("1")
    pull()
    [entry] = [path for path in (home / "cache" / "nyiso").iterdir() if not path.suffix]
    entry.write_bytes(entry.read_bytes().replace(b"10.50", b"99.50"))
    unused = entry.with_name("unused")
    unused.touch()
    os.utime(unused, (0, 0))
    assert pull() == posted("1")
    assert not unused.exists()


WHOLE = posted()
LAST_ROW = len(WHOLE.splitlines(keepends=True)[-1])
MISHAPS = {
    "server error": lambda handler: handler.answer(503, ERROR_PAGE),
    "error page as success": lambda handler: handler.answer(200, ERROR_PAGE),
    "empty": lambda handler: handler.answer(200, b""),
    "hung up": lambda handler: None,
    "short of its length": lambda h: h.answer(200, WHOLE, {"Content-Length": len(WHOLE) + 9}),
    "cut in a number": lambda handler: handler.answer(200, WHOLE[:-5]),
    "cut after a row": lambda handler: handler.answer(200, WHOLE[:-LAST_ROW]),
    "cut after an hour": lambda h: h.answer(200, posted(minutes=range(0, 1380, 60))),
    "another day": lambda handler: handler.answer(200, WHOLE.replace(b"06/03", b"06/02")),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_bad_answer_is_tried_again_and_never_taken_for_data(mishap, site, pull):
    site.files[DAILY], site.mishaps = WHOLE, [MISHAPS[mishap]] * 2
    assert pull() == WHOLE
    # Nor does the cached copy stand in, which may have been corrected since.
    site.mishaps = [MISHAPS[mishap]] * 3
    assert "could not be fetched" in error_of(pull)


@pytest.mark.parametrize(("status", "tries"), [(403, 1), (200, 3)])
def test_a_withheld_daily_file_leads_to_the_archive(status, tries, site, pull):
    withheld = [lambda handler: handler.answer(status, ERROR_PAGE)] * tries
    site.files[MONTHLY], site.mishaps = zipped({"20240603damasp.csv": WHOLE}), [*withheld]
    assert pull() == WHOLE
    assert site.log == [(DAILY, status)] * tries + [(MONTHLY, 200)]
    # With no archive either, the file may well exist: that is no proof that it is gone.
    site.files, site.mishaps = {}, [*withheld]
    assert "could not be fetched" in error_of(pull)


@pytest.mark.parametrize("mishap", ["server error", "hung up", "cut after a row"])
def test_the_archive_never_stands_in_for_a_daily_file_that_may_be_newer(mishap, site, pull):
    site.files[MONTHLY], site.mishaps = zipped({"20240603damasp.csv": WHOLE}), [MISHAPS[mishap]] * 3
    assert "could not be fetched" in error_of(pull)


@pytest.mark.parametrize("archive", [ERROR_PAGE, zipped({"20240603damasp.csv": WHOLE})[:-30]])
def test_a_broken_archive_is_rejected(archive, site, pull):
    site.files[MONTHLY] = archive
    assert "not a whole zip" in error_of(pull)


def test_an_unfinished_day_in_the_archive_is_rejected(site, pull):
    site.files[MONTHLY] = zipped({"20240603damasp.csv": posted(minutes=range(0, 600, 60))})
    assert "last time stamp" in error_of(pull)


def test_a_silent_server_times_out(site, pull):
    site.mishaps = [lambda handler: handler.rfile.read(1)] * 3
    assert "timed out" in error_of(pull, timeout=0.1)


def test_a_site_that_is_down_is_an_outage_and_its_password_is_not_shown(site, pull):
    site.url = f"http://reader:hunter2@127.0.0.1:{free_port()}"
    assert "hunter2" not in error_of(pull)


def test_lbmps_come_by_zone_and_by_generator(site, pull):
    site.files = {f"/damlbmp/20240603damlbmp_{kind}.csv": WHOLE for kind in ("zone", "gen")}
    assert pull(table="da_lbmps", more='lbmps = ["zone", "gen"]') == WHOLE * 2


def test_nyisos_own_files_pass_as_whole(shared, site, pull):
    tables = {
        "damasp": "da_posted_prices",
        "rtasp": "rt_posted_prices",
        "damlbmp": "da_lbmps",
        "realtime": "rt_lbmps",
        "palIntegrated": "zonal_loads",
    }
    real = sorted((shared / "nyiso").glob("*/20*.csv"))
    assert len(real) > 10
    for path in real:
        folder = path.stem[8:].removesuffix("_zone")
        site.files[f"/{folder}/{path.name}"] = path.read_bytes()
        assert pull(date.fromisoformat(path.name[:8]), tables[folder]) == path.read_bytes()
    archive = shared / "nyiso" / "archives" / "20190301damlbmp_zone_csv.zip"
    site.files[f"/damlbmp/{archive.name}"] = archive.read_bytes()
    assert b"03/10/2019 23:00" in pull(date(2019, 3, 10), "da_lbmps")


@pytest.mark.parametrize("is_date", [False, True])
def test_retry_after_is_honored_and_a_long_one_ends_the_tries(is_date, site, pull, monkeypatch):
    def busy(seconds):
        asked = formatdate(time.time() + seconds, usegmt=True) if is_date else seconds
        return lambda handler: handler.answer(429, b"", {"Retry-After": asked})

    waits = []
    monkeypatch.setattr(downloads, "time", SimpleNamespace(**vars(time) | {"sleep": waits.append}))
    site.files[DAILY], site.mishaps = posted(), [busy(120)]
    assert pull() == posted()
    site.mishaps = [busy(7200)]
    assert "429 and asked for a wait of 7," in error_of(pull)
    assert [round(wait / 60) for wait in waits] == [2]


def test_the_event_log_gives_the_days_pickups(site, sources_file):
    site.files["/RealTimeEvents/20240601RealTimeEvents_csv.zip"] = zipped(
        {
            "20240603RealTimeEvents.csv": "Timestamp,Message\r\n"
            "06/03/2024 13:42:57,NYISO has initiated reserve pick-up.\r\n"
            "06/03/2024 13:51:03,NYISO has terminated reserve pick-up.\r\n"
        }
    )
    source = sources_file(f'[[nyiso]]\nurl = "{site.url}"\ntables = ["events"]')
    [(kind, start, end)] = read_day("2024-06-03", source)["events"]["kind", "start", "end"].rows()
    assert (kind, end - start) == ("reserve_pickup", timedelta(minutes=8, seconds=6))


def test_the_site_is_reached_by_https_unless_told_otherwise():
    assert NyisoSite(tables=["events"]).url == "https://mis.nyiso.com/public/csv"
