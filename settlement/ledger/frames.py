"""Frames stored as Parquet, once per content hash."""

import io
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import polars as pl
import sqlalchemy as sa
from blake3 import blake3

from settlement.core.errors import SettlementError
from settlement.ledger import Connection, Writer, tables

Key = TypeVar("Key")


def content_hash(frame: pl.DataFrame) -> str:
    """BLAKE3 of the frame's values. This is a stored format: it must never change.

    Parquet's own bytes vary with the library that wrote them, so the hash is of each column in
    order of name: a heading, then its values. Columns with no values are left out, so that a new
    optional column changes no hash. A frame with no rows is known by its headings.
    """
    digest = blake3()
    for column in frame.select(sorted(frame.columns)):
        if frame.is_empty() or column.null_count() < frame.height:
            scale = column.dtype.scale if isinstance(column.dtype, pl.Decimal) else 0
            digest.update(f"{column.name}/{scale}/{frame.height}/{column.null_count()}\n".encode())
            for part in _values(column) if frame.height else ():
                digest.update(part)
    return digest.hexdigest()


def _values(column: pl.Series) -> Iterator[bytes | memoryview]:
    """The positions of the nulls, then the other values: text as runs, the rest as integers."""
    values = column
    if column.has_nulls():
        yield _integers(column.is_null().arg_true())
        values = column.drop_nulls()
    if values.dtype == pl.String:
        lengths, texts = values.rle().struct.unnest()
        yield _integers(lengths)
        yield _integers(texts.str.len_bytes())
        yield texts.str.join("").item().encode()
    elif values.dtype.is_float() or values.dtype.is_nested():
        raise TypeError(f"column {column.name} cannot be stored exactly")
    else:
        yield _integers(values.to_physical())


def _integers(values: pl.Series) -> memoryview:
    return values.cast(pl.Int64).to_numpy().astype("<i8", copy=False).view("u1").data


def content_hashes(frames: Mapping[Key, pl.DataFrame]) -> dict[Key, str]:
    with ThreadPoolExecutor(pl.thread_pool_size()) as threads:
        return dict(zip(frames, threads.map(content_hash, frames.values()), strict=True))


@contextmanager
def storing_frames(connection: Writer, by_hash: Mapping[str, pl.DataFrame]) -> Iterator[None]:
    """Stores those that are new, on leaving. They are packed meanwhile, while Postgres is busy."""
    frames = tables.frames
    stored = set(connection.scalars(sa.select(frames.c.hash).where(frames.c.hash.in_(by_hash))))
    with ThreadPoolExecutor(1) as packer:
        packed = {key: packer.submit(_parquet, by_hash[key]) for key in by_hash.keys() - stored}
        yield
        for digest, parquet in packed.items():
            connection.execute(frames.insert().values(hash=digest, parquet=parquet.result()))


def _parquet(frame: pl.DataFrame) -> bytes:
    content = io.BytesIO()
    frame.write_parquet(content, compression_level=1, statistics=False, row_group_size=2**20)
    return content.getvalue()


def load_frame(connection: Connection, digest: str) -> pl.DataFrame:
    return pl.read_parquet(load_parquet(connection, digest))


def load_parquet(connection: Connection, digest: str) -> bytes:
    frames = tables.frames
    query = sa.select(frames.c.parquet).where(frames.c.hash == digest)
    parquet: bytes | None = connection.scalar(query)
    if parquet is None:
        raise SettlementError(f"The ledger lacks the stored table {digest}.")
    return parquet
