"""Knows when resettling a period would change nothing, so that a flow can skip it.

A checkpoint says that certain files, rules and code gave the run with a certain fingerprint. It
counts only while all of those still hold, so it can never hide a correction, and losing one costs
only time.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from blake3 import blake3

from settlement.core.periods import Period
from settlement.ledger.runs import Run
from settlement.rulebook.rules import Rules
from settlement.sources.files import Source, SourceFile
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import content_of
from settlement.sources.reader import files_bearing_on
from settlement.system.settings import Settings


class SourceSnapshot:
    """A period's files, fetched once, so that the digest is of the very bytes that get settled."""

    def __init__(
        self, source: Source, period: Period, rules: Rules, basis: Sequence[Run] = ()
    ) -> None:
        self._files: list[SourceFile] = []
        parts = [program_digest(), json.dumps(rules.to_json(), sort_keys=True)]
        parts += [f"{run} {run.fingerprint}" for run in basis]
        for file in files_bearing_on(source, period):
            parts.append(f"{file.name} {file.place} {sorted(file.tables or ())}")
            with suppress(UnreadableFileError):  # the reader meets it again, and reports it
                content = content_of(file)
                parts.append(blake3(content).hexdigest())
                file = replace(file, read=content.__bytes__, size=None)
            self._files.append(file)
        self.digest = blake3(json.dumps(parts).encode()).hexdigest()

    def files(self, period: Period) -> Iterator[SourceFile]:
        """Can be read once: each file is let go as it is handed over."""
        while self._files:
            yield self._files.pop(0)


@cache
def program_digest() -> str:
    """Of the code itself, since a checkout changes without a new version number."""
    root, digest = Path(__file__).parents[2], blake3()
    for package in ("schemas", "settlement"):
        for path in sorted((root / package).rglob("*")):
            if path.suffix in (".py", ".toml") and "_data" not in path.relative_to(root).parts:
                digest.update(path.read_bytes())
    return digest.hexdigest()


def save_checkpoint(run: Run, digest: str) -> None:
    with suppress(OSError):
        _path(run).parent.mkdir(parents=True, exist_ok=True)
        _path(run).write_text(f"{digest} {run.fingerprint}")


def checkpoint_of(run: Run) -> str | None:
    """The digest of the snapshot that gave this run, if it is known."""
    with suppress(OSError, ValueError):
        digest, fingerprint = _path(run).read_text().split()
        return digest if fingerprint == run.fingerprint else None
    return None


def _path(run: Run) -> Path:
    return Settings().home / "checkpoints" / str(run.period)
