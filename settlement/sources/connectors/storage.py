"""A source folder in object storage, or on any other file system that fsspec reaches."""

import posixpath
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any

from pydantic import Field, field_validator

from settlement.core.errors import SettlementError, SourceUnreachableError
from settlement.core.periods import Period
from settlement.sources.connectors.file_systems import RemoteFolder
from settlement.sources.connectors.mounts import BARE
from settlement.sources.connectors.place import (
    Place,
    Setting,
    TableName,
    filled_in,
    reason_of,
    secrets_in,
)
from settlement.sources.files import SourceFile, is_visible


class ObjectStorage(Place):
    url: Setting
    tables: tuple[TableName, ...] = ()
    options: dict[str, Any] = Field(default_factory=dict)
    timeout_seconds: Annotated[float, Field(gt=0, le=86_400)] = 300
    host_key: str | None = None

    @field_validator("options")
    @classmethod
    def _can_be_filled_in(cls, options: dict[str, Any]) -> dict[str, Any]:
        _filled_in_throughout(options)
        return options

    @property
    def claimed(self) -> Collection[str]:
        return self.tables

    def files(self, period: Period) -> Iterator[SourceFile]:
        with self._reaching(period, "storage"):
            options = _filled_in_throughout(self.options)
            remote = RemoteFolder(filled_in(self.url), options, self.timeout_seconds, self.host_key)
            found = list(_walk(remote, remote.root, ""))
            is_bare = not found and not remote.entries(remote.root)
        if is_bare:
            raise SourceUnreachableError.at(period, "storage", BARE)
        for name, entry in found:
            fetch = partial(self._fetch, remote, entry, name, period)
            yield SourceFile(name, fetch, entry.get("size"))

    def _fetch(
        self, remote: RemoteFolder, entry: dict[str, Any], name: str, period: Period
    ) -> bytes:
        with self._reaching(period, name):
            content = remote.content(entry["name"])
        is_link = entry.get("islink") or entry["type"] == "link"
        if entry.get("size") not in (None, len(content)) and not is_link:
            message = (
                f"came as {len(content):,} bytes but is listed as {entry['size']:,}."
                " It was cut off, or is still being written."
            )
            raise SourceUnreachableError.at(period, name, message)
        return content

    @contextmanager
    def _reaching(self, period: Period, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each of fsspec's back ends has errors of its own
            reason = reason_of(error, [*secrets_in(self.url), *_secrets(self.options)])
            if isinstance(error, ImportError | PermissionError | TypeError | ValueError):
                raise SettlementError(f"Cannot use the storage for {period}: {reason}.") from None
            if isinstance(error, FileNotFoundError):
                reason = f"not found: {reason}"
            message = f"could not be fetched ({reason})."
            raise SourceUnreachableError.at(period, name, message) from None


def _walk(remote: RemoteFolder, folder: str, prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Every folder is listed: one named for another day may hold a file named for this one."""
    for entry in sorted(remote.entries(folder), key=lambda entry: entry["name"]):
        path = entry["name"].rstrip("/")
        name = posixpath.basename(path)
        if entry["type"] != "directory":
            if is_visible(name) and path == entry["name"]:
                yield prefix + name, entry
        # Some stores list a folder among its own contents.
        elif path != folder.rstrip("/") and is_visible(name):
            yield from _walk(remote, path, f"{prefix}{name}/")


def _secrets(options: dict[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, dict):
            yield from _secrets(value)
        elif isinstance(value, str) and value:
            is_credential = re.search("key|password|secret|token", name)
            yield from [filled_in(value)] if is_credential else secrets_in(value)


def _filled_in_throughout(options: dict[str, Any]) -> dict[str, Any]:
    def filled(value: Any) -> Any:
        if isinstance(value, dict):
            return _filled_in_throughout(value)
        return filled_in(value) if isinstance(value, str) else value

    return {name: filled(value) for name, value in options.items()}
