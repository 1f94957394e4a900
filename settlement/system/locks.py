"""Locks between this machine's processes. None is waited for without end."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from settlement.core.errors import LockTimeoutError
from settlement.system.settings import Settings


@contextmanager
def file_lock(path: Path, *, longer_by: float = 0) -> Iterator[None]:
    """Waits SETTLEMENT_LOCK_SECONDS, and `longer_by` the seconds that a holder may rightly need."""
    from filelock import FileLock, Timeout

    seconds = Settings().lock_seconds + longer_by
    try:
        held = FileLock(path).acquire(timeout=seconds)
    except Timeout:
        raise LockTimeoutError(
            f"Timed out after {seconds:g} s waiting for the lock {path}, which another process"
            " holds (SETTLEMENT_LOCK_SECONDS). `fuser` names it."
        ) from None
    with held:
        yield
