"""How fast the portal answers 20 clients at once, on a month of 700 resources.

    python -m benchmarks.portal

It uses the ledger at SETTLEMENT_DATABASE_URL or SETTLEMENT_HOME, or else a temporary one, and
builds the month only if the ledger has no day of it. It starts its own portal on 127.0.0.1, and
makes tokens that it revokes at the end.

No request is a warm-up. Each picks its participant and its day at random, so most statements are
asked for only once; and the first requests to the new server count like the rest.

The first explanation of a day is asked of a server that is otherwise idle. With --floor, the
seconds of `benchmarks.floor` for such a day, it is also given as a ratio.
"""

import argparse
import asyncio
import math
import os
import random
import re
import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice, takewhile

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

TARGET_MS = 100  # for people who pause

PAGES = {
    "overview": "{home}",
    "month page": "{home}/statements/{month}",
    "day page": "{home}/statements/{day}",
    "lines page": "{home}/statements/{day}/lines",
    "month's lines": "{home}/statements/{month}/lines?search={search}&sort={sort}",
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
FIRST_EXPLANATION = "first of its day"

_SEARCHES = ("reserve", "regulation", "day-ahead", "spinning+14:00")
_SORTS = ("-amount", "amount", "-period_start", "-price")

# Each round is a mix of kinds, by weight; the seconds that a client waits between requests; and
# whether further clients ask for PDFs without pause.
_BROWSING = dict.fromkeys(PAGES, 2) | {"day page": 6, "lines page": 4}
_BROWSING |= {"calendar (operator)": 1, "day page (operator)": 1}
ROUNDS = {
    "Pages, a pause of about 1 s": (_BROWSING, 1, True),
    "Pages, no pause": (_BROWSING, 0, True),
    "Every kind, no pause": (_BROWSING | dict.fromkeys(STATEMENTS, 2), 0, False),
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
    parser.add_argument("--pdf-clients", type=int, default=4, help="beside those that browse")
    parser.add_argument("--floor", type=float, help="in seconds")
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

        def calls(seed: int, mix: dict[str, int]) -> Iterator[Call]:
            return _calls(random.Random(seed), mix, options.month, days, keys)

        for seed, (title, (mix, pause, has_pdfs)) in enumerate(ROUNDS.items()):
            # A round with pauses would otherwise take minutes.
            count = options.requests // 3 if pause else options.requests
            others = range(options.pdf_clients if has_pdfs else 0)
            _measure(
                f"{title}, while {len(others)} more clients ask for PDFs" if others else title,
                list(islice(calls(seed, mix), count)),
                options.clients,
                pause,
                beside=[calls(20 + n, {"statement PDF": 1}) for n in others],
            )
        timings = _measure("Explanations, one client", _explanations(engine, days[:10], keys), 1)
    first = statistics.median(timings[FIRST_EXPLANATION]) / 1000
    ratio = f", {first / options.floor:.2f} times the floor" if options.floor else ""
    print(f"\nA day's first explanation, median: {first:.3f} s{ratio} (target: half the floor)")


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
                if principal := tokens.token_principal(connection, token):
                    tokens.revoke_token(connection, principal.token_id)


def _calls(
    chance: random.Random,
    mix: dict[str, int],
    month: Period,
    days: Sequence[Run],
    keys: dict[str | None, str],
) -> Iterator[Call]:
    """Without end."""
    participants = [participant for participant in keys if participant]
    while True:
        [kind] = chance.choices(list(mix), list(mix.values()))
        participant, day = chance.choice(participants), chance.choice(days).period
        search, sort = chance.choice(_SEARCHES), chance.choice(_SORTS)
        path = KINDS[kind].format(
            home=home_of(participant), day=day, month=month, search=search, sort=sort
        )
        yield Call(kind, path, keys[None if "operator" in kind else participant])


def _explanations(
    engine: sa.Engine, days: Sequence[Run], keys: dict[str | None, str]
) -> list[Call]:
    """The first of each day reads its run's inputs; the others find some of them in memory."""
    calls = []
    with reading(engine) as connection:
        for day in days:
            lines = sa.select(tables.lines).filter_by(run_id=day.id).order_by(sa.func.random())
            for number, line in enumerate(connection.execute(lines.limit(6))):
                path = link(
                    f"{home_of(line.participant)}/statements/{day.period}/explanation",
                    charge=line.charge,
                    resource=line.resource,
                    period_start=stamp(line.period_start),
                )
                kind = "later in its day" if number else FIRST_EXPLANATION
                calls.append(Call(kind, path, keys[line.participant]))
    return calls


def _measure(
    title: str,
    calls: list[Call],
    clients: int,
    pause: float = 0,
    beside: Sequence[Iterator[Call]] = (),
) -> dict[str, list[float]]:
    """Each of `beside` is a further client's, which keeps asking until `calls` are answered."""
    with _portal() as (port, server):
        began, cpu_before = time.perf_counter(), _cpu_seconds(server)
        timings = uvloop.run(_send(port, calls, clients, pause, beside))
        seconds, cpu = time.perf_counter() - began, _cpu_seconds(server) - cpu_before
        memory = sum(each.memory_info().rss for each in server.children(recursive=True))
    count = sum(map(len, timings.values()))
    print(
        f"\n{title}: {count:,} requests, {len({call.path for call in calls}):,} different;"
        f" {count / seconds:.0f} a second; the portal took {1000 * cpu / count:.1f} ms"
        f" of CPU for each, and {memory / 2**20:,.0f} MiB"
    )
    print(f"{'':22}{'requests':>9}{'median':>9}{'p95':>9}{'slowest':>9}  (ms)")
    pages = [ms for kind, of_kind in timings.items() if kind in PAGES for ms in of_kind]
    together = [ms for of_kind in timings.values() for ms in of_kind]
    for kind, taken in [*sorted(timings.items()), ("all pages", pages), ("all together", together)]:
        if ms := sorted(taken):
            median, p95 = (ms[math.ceil(share * len(ms)) - 1] for share in (0.5, 0.95))
            is_over = pause and p95 >= TARGET_MS and kind in (*PAGES, "all pages")
            verdict = f"  over {TARGET_MS}" if is_over else ""
            print(f"{kind:22}{len(ms):9,}{median:9.0f}{p95:9.0f}{ms[-1]:9.0f}{verdict}", flush=True)
    return timings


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
    return float(
        sum(sum(each.cpu_times()[:2]) for each in [server, *server.children(recursive=True)])
    )


async def _send(
    port: int, calls: list[Call], clients: int, pause: float, beside: Sequence[Iterator[Call]]
) -> dict[str, list[float]]:
    """Speaks HTTP itself: a client library would take a good part of the cores being measured."""
    waiting, timings, chance = iter(calls), defaultdict(list), random.Random(0)

    async def client(own: Iterable[Call]) -> None:
        writer = None
        for call in own:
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

    measured = asyncio.gather(*(client(waiting) for _ in range(clients)))
    others = (client(takewhile(lambda _: not measured.done(), own)) for own in beside)
    await asyncio.gather(measured, *others)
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
