"""How fast the portal answers 20 clients at once, on a month of 700 resources.

    python -m benchmarks.portal

It uses the ledger at SETTLEMENT_DATABASE_URL or SETTLEMENT_HOME, or else a temporary one, and
builds the month only if the ledger has no day of it. It starts its own portal on 127.0.0.1, and
makes tokens that it revokes at the end.

No request is a warm-up. Each picks its participant and its day at random, so most statements are
asked for only once; and the first requests to the new server count like the rest.
"""

import argparse
import asyncio
import math
import os
import random
import re
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import httpx
import psutil
import sqlalchemy as sa
import uvloop

from benchmarks.harness import SETTLEMENT, new_ledger, sample, scratch, settlement
from settlement.core.periods import Period, stamp
from settlement.ledger import tables, tokens
from settlement.ledger.postgres.database import open_ledger, reading
from settlement.ledger.runs import Run, list_runs
from settlement.portal.links import API, home_of, link

TARGET_MS = 200

PAGES = {
    "overview": "{home}",
    "month page": "{home}/statements/{month}",
    "day page": "{home}/statements/{day}",
    "lines page": "{home}/statements/{day}/lines",
    "invoices page": "{home}/invoices",
    "calendar (operator)": "/market?month={month}",
    "day page (operator)": "/market/periods/{day}",
}
STATEMENTS = {
    "statement JSON": API + "{home}/statements/{day}",
    **{
        f"statement {form.upper()}": API + "{home}/statements/{day}." + form
        for form in ("csv", "html", "pdf", "xlsx")
    },
}
KINDS = PAGES | STATEMENTS

# Each round is a mix of kinds, by weight, and the seconds that a client waits between requests.
_BROWSING = dict.fromkeys(PAGES, 2) | {"day page": 6, "lines page": 4}
_BROWSING |= {"calendar (operator)": 1, "day page (operator)": 1}
ROUNDS = {
    "Pages and text statements, no pause": (
        _BROWSING | {"statement JSON": 2, "statement CSV": 3, "statement HTML": 3},
        0,
    ),
    "Every kind, no pause": (_BROWSING | dict.fromkeys(STATEMENTS, 2), 0),
    "Every kind, a pause of about 1 s": (_BROWSING | dict.fromkeys(STATEMENTS, 2), 1),
}


@dataclass(frozen=True)
class Call:
    kind: str
    path: str
    token: str


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--month", type=Period.parse, default="2024-06")
    parser.add_argument("--resources", type=int, default=700, help="if the month is to be built")
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--requests", type=int, default=3000, help="in each round")
    options = parser.parse_args(arguments)
    with ExitStack() as stack:
        if not (os.environ.get("SETTLEMENT_DATABASE_URL") or os.environ.get("SETTLEMENT_HOME")):
            stack.enter_context(new_ledger())
        engine = stack.enter_context(open_ledger())
        days = _settled_days(engine, options.month, options.resources)
        keys = stack.enter_context(_tokens(engine, days[0]))
        print(
            f"{len(days)} days, {sum(day.line_count for day in days):,} lines,"
            f" {len(keys) - 1} participants; {options.clients} clients; {os.cpu_count()} cores,"
            f" load {psutil.getloadavg()[0]:.1f}"
        )
        for seed, (title, (mix, pause)) in enumerate(ROUNDS.items()):
            # A round with pauses would otherwise take minutes.
            count = options.requests // 3 if pause else options.requests
            calls = _calls(random.Random(seed), mix, count, options.month, days, keys)
            _measure(title, calls, options.clients, pause)
        _measure("Explanations, one client", _explanations(engine, days[:5], keys), 1, 0)


def _settled_days(engine: sa.Engine, month: Period, resources: int) -> list[Run]:
    def days() -> list[Run]:
        with reading(engine) as connection:
            return [r for r in list_runs(connection, month, latest=True) if r.period.kind == "day"]

    if not days():
        first, last = str(month.first_day), str(month.last_day)
        with scratch() as source:
            sample(source, first, last, resources, core_only=False)
            settlement("backfill", month, "--source", source)
    return days()


@contextmanager
def _tokens(engine: sa.Engine, run: Run) -> Iterator[dict[str | None, str]]:
    """One for each participant, and the operator's under None."""
    listed = tables.run_participants
    with engine.begin() as connection:
        everyone = connection.scalars(sa.select(listed.c.participant).filter_by(run_id=run.id))
        keys = {
            participant: tokens.create_token(connection, participant, label="benchmark")
            for participant in [None, *sorted(everyone)]
        }
    try:
        yield keys
    finally:
        with engine.begin() as connection:
            for token in keys.values():
                if holder := tokens.token_holder(connection, token):
                    tokens.revoke_token(connection, holder.token_id)


def _calls(
    chance: random.Random,
    mix: dict[str, int],
    count: int,
    month: Period,
    days: Sequence[Run],
    keys: dict[str | None, str],
) -> list[Call]:
    participants = [participant for participant in keys if participant]
    calls = []
    for kind in chance.choices(list(mix), list(mix.values()), k=count):
        participant, day = chance.choice(participants), chance.choice(days).period
        path = KINDS[kind].format(home=home_of(participant), day=day, month=month)
        calls.append(Call(kind, path, keys[None if "operator" in kind else participant]))
    return calls


def _explanations(
    engine: sa.Engine, days: Sequence[Run], keys: dict[str | None, str]
) -> list[Call]:
    """The first of each day computes its run again; the others find it in memory."""
    calls = []
    with reading(engine) as connection:
        for day in days:
            lines = sa.select(tables.lines).filter_by(run_id=day.id).order_by(sa.func.random())
            for number, line in enumerate(connection.execute(lines.limit(12))):
                path = link(
                    f"{home_of(line.participant)}/statements/{day.period}/explanation",
                    charge=line.charge,
                    resource=line.resource,
                    period_start=stamp(line.period_start),
                )
                kind = "later in its day" if number else "first of its day"
                calls.append(Call(kind, path, keys[line.participant]))
    return calls


def _measure(title: str, calls: list[Call], clients: int, pause: float) -> None:
    with _portal() as (port, server):
        began, cpu_before = time.perf_counter(), _cpu_seconds(server)
        timings = uvloop.run(_send(port, calls, clients, pause))
        seconds, cpu = time.perf_counter() - began, _cpu_seconds(server) - cpu_before
        memory = sum(worker.memory_info().rss for worker in server.children())
    print(
        f"\n{title}: {len(calls):,} requests, {len({call.path for call in calls}):,} different;"
        f" {len(calls) / seconds:.0f} a second; the portal took {1000 * cpu / len(calls):.1f} ms"
        f" of CPU for each, and {memory / 2**20:,.0f} MiB"
    )
    print(f"{'':22}{'requests':>9}{'median':>9}{'p95':>9}{'slowest':>9}  (ms)")
    together = [ms for of_kind in timings.values() for ms in of_kind]
    for kind, taken in [*sorted(timings.items()), ("all together", together)]:
        ms = sorted(taken)
        median, p95 = (ms[math.ceil(share * len(ms)) - 1] for share in (0.5, 0.95))
        verdict = "" if p95 < TARGET_MS else f"  over {TARGET_MS}"
        print(f"{kind:22}{len(ms):9,}{median:9.0f}{p95:9.0f}{ms[-1]:9.0f}{verdict}", flush=True)


@contextmanager
def _portal() -> Iterator[tuple[int, psutil.Process]]:
    """A new server, with nothing in its memory."""
    with subprocess.Popen(
        [SETTLEMENT, "serve", "--port", "0"], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stderr
            said = server.stderr.readline()
            if not (address := re.search(r"http://127\.0\.0\.1:(\d+)", said)):
                raise SystemExit(f"The portal did not start: {said}")
            httpx.get(f"{address[0]}/health", timeout=120, trust_env=False).raise_for_status()
            # One worker has answered. The others are ready once they stop loading code.
            process, spent = psutil.Process(server.pid), -1.0
            while _cpu_seconds(process) - spent > 0.05:
                spent = _cpu_seconds(process)
                time.sleep(1)
            yield int(address[1]), process
        finally:
            server.terminate()


def _cpu_seconds(server: psutil.Process) -> float:
    return float(sum(sum(each.cpu_times()[:2]) for each in [server, *server.children()]))


async def _send(port: int, calls: list[Call], clients: int, pause: float) -> dict[str, list[float]]:
    """Speaks HTTP itself: a client library would take a good part of the cores being measured."""
    waiting, timings, chance = iter(calls), defaultdict(list), random.Random(0)

    async def client() -> None:
        writer = None
        for call in waiting:
            if pause:
                await asyncio.sleep(chance.uniform(0, 2 * pause))
            began = time.perf_counter()
            if writer is None or writer.is_closing():
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
            async with asyncio.timeout(120):
                await _exchange(reader, writer, call)
            timings[call.kind].append(1000 * (time.perf_counter() - began))
        if writer:
            writer.close()

    await asyncio.gather(*(client() for _ in range(clients)))
    return timings


async def _exchange(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, call: Call) -> None:
    writer.write(
        f"GET {call.path} HTTP/1.1\r\nHost: 127.0.0.1\r\n"
        f"Authorization: Bearer {call.token}\r\n\r\n".encode()
    )
    head = (await reader.readuntil(b"\r\n\r\n")).decode().lower()
    length = re.search(r"content-length: (\d+)", head)
    if not length or not head.startswith("http/1.1 200"):
        raise RuntimeError(f"{call.path} gave {head.splitlines()[0]}")
    await reader.readexactly(int(length[1]))
    if "connection: close" in head:
        writer.close()


if __name__ == "__main__":
    main()
