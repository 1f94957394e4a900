"""A source folder that may be on a share. One that is not mounted must not be read as empty."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from settlement.core.errors import SettlementError, SourceUnreachableError
from settlement.core.periods import Period
from settlement.sources.files import Folder, SourceFile

BARE = (
    "is completely empty, like a share that is not mounted. If that is expected, put a file"
    " named .keep in it."
)

# What a share answers once its server has gone.
_LOST = {
    errno.ECONNABORTED,
    errno.ECONNRESET,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.EIO,
    errno.ENETDOWN,
    errno.ENETUNREACH,
    errno.ENODEV,
    errno.ENOTCONN,
    errno.ESTALE,
    errno.ETIMEDOUT,
}


class MountedFolder(Folder):
    def files(self, period: Period) -> Iterator[SourceFile]:
        require_present(self.path, period)
        with _reaching(period, self.path):
            if _is_bare(self.path):
                raise SourceUnreachableError.at(period, self.path, BARE)
            found = list(super().files(period))
        for file in found:
            if not file.may_hold(period):
                yield file  # to be counted, not read
                continue
            # Only a link that leads nowhere has no size. With no extension, it was a folder.
            if file.size is None and not file.ending:
                message = "is a link to a place that is not there. Mount it, or remove the link."
                raise SourceUnreachableError.at(period, self.path / file.name, message)
            yield replace(file, read=partial(_read, file, period))


def require_present(path: Path, subject: object = "this command") -> None:
    with _reaching(subject, path):
        if not path.exists():
            message = (
                "is not a folder, nor a sources file (.toml): nothing is there. Check the path,"
                " and that its share is mounted."
            )
            raise SourceUnreachableError.at(subject, path, message)


def _is_bare(folder: Path) -> bool:
    """Being a mount point proves nothing: a container may be given the share's empty stub."""
    if not folder.is_dir() or not os.access(folder, os.R_OK):
        return False
    with os.scandir(folder) as entries:
        return next(entries, None) is None


def _read(file: SourceFile, period: Period) -> bytes:
    with _reaching(period, file.name):
        return file.read()


@contextmanager
def _reaching(subject: object, place: object) -> Iterator[None]:
    try:
        yield
    except (OSError, SettlementError) as error:
        # A folder that cannot be listed has been worded as an error already.
        cause = error if isinstance(error, OSError) else error.__context__
        if isinstance(cause, OSError) and cause.errno in _LOST:
            message = f"cannot be read ({cause.strerror})."
            raise SourceUnreachableError.at(subject, place, message) from None
        raise
