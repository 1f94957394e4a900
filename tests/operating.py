"""Small markets, and ways to watch the ledger and Prefect."""

import socket
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from unittest import mock

import httpx
import polars as pl
import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.ledger.postgres.database import fetch
from settlement.nightly.run import run_nightly
from settlement.nightly.runner import Runner
from settlement.nightly.settings import NightlySettings
from settlement.pipeline import recording
from settlement.pipeline.calculation import NO_SURPLUS, compute_day
from settlement.pipeline.days import opening_surplus, record_day
from settlement.rulebook.loader import load_rules
from settlement.sources.reader import read_frames
from settlement.validation.validator import validate
from tests.support import MarketDay

SETTLEMENT = (sys.executable, "-m", "flows")


def surplus_day(day, buy_back_price=25):
    """UNIT buys back 10 MW of regulation in the last hour, which leaves 10 × the price over."""
    market = MarketDay(day).load().price(23, "regulation", da=0, rt=buy_back_price)
    return market.schedule(23, da={"regulation_mw": 10}, rt={})


def regulating_day(day, price=10):
    """UNIT earns 10 × the price at 05:00, which LSE owes, less any surplus."""
    market = MarketDay(day).load().price(5, "regulation", da=price)
    return market.schedule(5, da={"regulation_mw": 10})


def write_days(source, *days):
    for day in days:
        day.write(source)
    return source


def result_of(market):
    period = Period.parse(market.day)
    rules = load_rules(period.first_day)
    return compute_day(validate(read_frames(market.frames(), period), rules), rules, NO_SURPLUS)


def moved(result, day):
    """The same result on another day of 24 hours, which is far quicker than settling that day."""
    period = Period.parse(str(day))
    assert len(period.hours) == len(result.period.hours)

    def move(frame):
        return frame.with_columns(pl.selectors.datetime() + (period.start - result.period.start))

    tables = {name: move(table) for name, table in result.inputs.tables.items()}
    return replace(
        result,
        inputs=replace(result.inputs, period=period, tables=tables),
        lines=move(result.lines),
        prices=move(result.prices),
        reports={name: move(report) for name, report in result.reports.items()},
    )


def record_moved(engine, result, day):
    result = moved(result, day)
    # Told of the true opening surplus, the ledger need not compute the day again.
    opening = fetch(engine, opening_surplus, result.period.first_day)
    record_day(engine, result, None if opening is None else NO_SURPLUS)


def record_alike(engine, market, days):
    """Records the market's day on each of `days`."""
    result = result_of(market)
    for day in days:
        record_moved(engine, result, day)


class Listener(Runner):
    """Keeps what a nightly run says, and its alerts."""

    def __init__(self, on_alert=None):
        self.said, self.alerts, self.on_alert = "", [], on_alert

    def say(self, message, level=0):
        self.said += f"{message}\n"

    def log_exception(self, message):
        raise

    def alert(self, message):
        self.alerts.append(message)
        if self.on_alert:
            self.on_alert()


def nightly_run(through, on_alert=None, **settings):
    """Its `Listener`, with whether it was `ok`. By default it sends CSV, and tries only once."""
    heard, settings = Listener(on_alert), {"forms": ["csv"], "retries": 0} | settings
    try:
        run_nightly(
            NightlySettings(**settings), date.fromisoformat(str(through)), heard
        ).concluded()
        heard.ok = True
    except SettlementError as error:
        heard.said, heard.ok = f"{heard.said}{error}", False
    return heard


def rows(engine, query):
    with engine.connect() as connection:
        return [tuple(row) for row in connection.execute(sa.text(query))]


def versions(engine):
    return dict(rows(engine, "SELECT period, version FROM latest_runs ORDER BY period"))


def owed_by_load(engine):
    """{period: amount} of LSE's regulation charge."""
    query = """SELECT period, amount::text FROM latest_runs JOIN run_totals ON run_id = id
        WHERE participant = 'LSE' AND charge = 'regulation_charge'"""
    return dict(rows(engine, query))


def history(engine):
    """Every version with its lines and notices, without ids or times."""
    of_runs = "FROM runs JOIN {} ON run_id = id"
    return [
        sorted(rows(engine, f"SELECT period, version, {columns}"), key=str)
        for columns in (
            "reason, fingerprint, opening_surplus, closing_surplus FROM runs",
            f"participant, resource, charge, period_start, amount {of_runs.format('lines')}",
            f"message {of_runs.format('notices')}",
        )
    ]


def engine_of(url):
    return sa.create_engine(url, poolclass=sa.NullPool)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, *processes, seconds=600, pause=0.25):
    """The condition's first true value. The processes must stay up until then."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        for process in processes:
            assert process.poll() is None, process.log.read_text()
        assert time.monotonic() < deadline, [process.log.read_text() for process in processes]
        time.sleep(pause)
    return value


class PrefectApi:
    def __init__(self, url, login=None):
        self.url, self.auth = url, tuple(login.strip().split(":", 1)) if login else None

    def post(self, path, **body):
        def taken():
            answer = httpx.post(f"{self.url}/{path}", json=body, auth=self.auth, timeout=120)
            # Prefect says 503 while its SQLite database is locked, and means "ask again".
            return answer.status_code != httpx.codes.SERVICE_UNAVAILABLE and answer

        return wait_until(taken, pause=1).raise_for_status().json()

    def flow_runs(self, flow, **only):
        """The newest first."""
        named = {"name": {"any_": [flow]}}
        return self.post("flow_runs/filter", flows=named, flow_runs=only, sort="START_TIME_DESC")

    def finished(self, flow):
        ended = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}
        return self.flow_runs(flow, state=ended)

    def artifact(self, run):
        wanted = {"flow_run_id": {"any_": [run["id"]]}, "type": {"any_": ["markdown"]}}
        [found] = self.post("artifacts/filter", artifacts=wanted)
        return found["data"]

    def logs(self, run):
        found = self.post("logs/filter", logs={"flow_run_id": {"any_": [run["id"]]}})
        return "\n".join(entry["message"] for entry in found)


@contextmanager
def as_before_revision_0009():
    """Lets a run be recorded in a ledger that has not been migrated that far."""
    with (
        mock.patch.object(recording, "store_figures"),
        mock.patch.object(recording, "list_unread_files", return_value=[]),
    ):
        yield
