"""Reads the bytes of plain, gzipped and zipped files, within the limits."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from settlement.sources.files import SourceFile, is_visible
from settlement.sources.formats import limits
from settlement.sources.formats.limits import UnreadableFileError

# zipfile raises RuntimeError for a password, and NotImplementedError for an unknown method.
DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def content_of(file: SourceFile, most: int | None = None) -> bytes:
    """`most` is a limit in bytes, in place of the usual one."""
    try:
        limits.check_size(file.size or 0, most=most)
        content = file.read()
        limits.check_size(len(content), most=most)
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as stream:
                # Seeking measures it without holding it in memory.
                size = stream.seek(limits.most_unpacked(len(content), most) + 1)
                limits.check_size(size, len(content), most)
                stream.rewind()
                content = stream.read(size)
    except DAMAGE as error:
        reason = getattr(error, "strerror", None) or error
        raise UnreadableFileError(f"cannot be read ({reason}). Save or fetch it again.") from None
    return content


def open_archive(content: bytes, kind: str, most: int | None = None) -> zipfile.ZipFile:
    """zipfile never unpacks more than a member declares, so the declared sizes are checked."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except DAMAGE:
        raise UnreadableFileError(f"is not a whole {kind}. Save or fetch it again.") from None
    if len(archive.infolist()) > limits.MOST_MEMBERS:
        raise UnreadableFileError(f"holds more than {limits.MOST_MEMBERS:,} files. Split it.")
    limits.check_size(sum(member.file_size for member in archive.infolist()), len(content), most)
    return archive


def archive_members(file: SourceFile) -> Iterator[SourceFile]:
    if file.name.lower().count(".zip/") > 1:
        raise UnreadableFileError("is nested in more than two archives. Unpack the outer one.")
    archive = open_archive(content_of(file), "zip archive")
    for member in archive.infolist():
        if not member.is_dir() and all(map(is_visible, PurePosixPath(member.filename).parts)):
            name, read = f"{file.name}/{member.filename}", partial(archive.read, member)
            yield replace(file, name=name, read=read, size=None, is_dated=True)
