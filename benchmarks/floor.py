"""The least that settling could cost: start Python, read a day's files, and COPY as many lines."""

import io
import sys
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import psycopg

TABLE = """CREATE TABLE floor_lines (
    run bigint, participant text COLLATE "C", resource text COLLATE "C", charge text COLLATE "C",
    period_start timestamptz, quantity numeric(18, 4), amount numeric(18, 2),
    PRIMARY KEY (run, participant, resource, charge, period_start))"""

if __name__ == "__main__":
    source, day, url, count = sys.argv[1:]
    files = [*Path(source).glob("*.csv"), *Path(source, day).glob("*.csv")]
    frames = [pl.read_csv(path, infer_schema=False) for path in files]

    number = pl.int_range(int(count))
    lines = pl.select(
        run=pl.lit(1),
        participant=pl.format("GEN{}", number // 2000),
        resource=pl.format("UNIT{}", number // 144),
        charge=pl.format("spin_balancing{}", number // 24 % 6),
        period_start=datetime(2024, 7, 1, tzinfo=UTC) + pl.duration(hours=number % 24),
        quantity=number % 977,
        amount=number % 99_991,
    )
    text = io.BytesIO()
    lines.write_csv(text, include_header=False)
    with psycopg.connect(url) as connection:
        connection.execute(TABLE)
        with connection.cursor().copy("COPY floor_lines FROM STDIN (FORMAT csv)") as copy:
            copy.write(text.getbuffer())
