"""Frames stored as Parquet, once per content hash."""

import hashlib
import io
from collections.abc import Mapping

import polars as pl
import sqlalchemy as sa

from settlement.ledger import tables


def content_hash(frame: pl.DataFrame) -> str:
    """SHA-256 of the frame's values. This is a stored format: it must never change.

    Parquet's own bytes vary with the library that wrote them, so the hash is of a CSV in which
    decimals, dates and times are whole numbers. Columns with no values are left out, so that a
    new optional column changes no hash. A frame with no rows is known by its column names.
    """
    if frame.is_empty():
        return hashlib.sha256(",".join(sorted(frame.columns)).encode()).hexdigest()
    columns = []
    for column in frame.select(sorted(frame.columns)):
        if column.null_count() == frame.height:
            continue
        if isinstance(column.dtype, pl.Decimal):
            name = f"{column.name}/{column.dtype.scale}"
            columns.append(column.to_physical().cast(pl.Int64).alias(name))
        else:
            columns.append(column.to_physical() if column.dtype.is_temporal() else column)
    digest = hashlib.sha256()
    for number, part in enumerate(pl.DataFrame(columns).iter_slices(200_000)):
        text = io.BytesIO()
        part.write_csv(text, include_header=number == 0, quote_style="non_numeric")
        digest.update(text.getbuffer())
    return digest.hexdigest()


def store_frames(connection: sa.Connection, by_hash: Mapping[str, pl.DataFrame]) -> None:
    frames = tables.frames
    stored = set(connection.scalars(sa.select(frames.c.hash).where(frames.c.hash.in_(by_hash))))
    for digest in by_hash.keys() - stored:
        parquet = io.BytesIO()
        by_hash[digest].write_parquet(parquet, statistics=False)
        connection.execute(frames.insert().values(hash=digest, parquet=parquet.getvalue()))


def load_frame(connection: sa.Connection, digest: str) -> pl.DataFrame:
    frames = tables.frames
    query = sa.select(frames.c.parquet).where(frames.c.hash == digest)
    return pl.read_parquet(connection.execute(query).scalar_one())
