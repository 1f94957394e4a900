"""Small markets, and ways to watch the ledger and Prefect."""

import socket
import sys
import time

import httpx
import sqlalchemy as sa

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
