"""Watches how long the ledger's writer lock is held."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg

_HOLDER = """
SELECT virtualtransaction FROM pg_locks
WHERE locktype = 'advisory' AND granted
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""
_LOOK_SECONDS = 0.05


@contextmanager
def lock_watched(url: str) -> Iterator[dict[str, float]]:
    """Yields the seconds for which each transaction has been seen to hold the lock."""
    held: dict[str, float] = {}
    done = threading.Event()

    def watch() -> None:
        with psycopg.connect(url, autocommit=True) as connection:
            before = time.perf_counter()
            while not done.wait(_LOOK_SECONDS):
                holders, now = connection.execute(_HOLDER).fetchall(), time.perf_counter()
                for (holder,) in holders:
                    held[holder] = held.get(holder, 0) + now - before
                before = now

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield held
    finally:
        done.set()
        watcher.join()
