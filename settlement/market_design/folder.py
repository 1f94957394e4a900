"""Writes a study's files. It replaces what the same study wrote before, and nothing else."""

import hashlib
import json
from collections.abc import Mapping
from os.path import lexists
from pathlib import Path

import polars as pl

from settlement.core.errors import SettlementError
from settlement.core.findings import SAMPLE_NOTICE, some
from settlement.core.listing import as_text
from settlement.sources.files import MADE_UP

MANIFEST = ".study.json"


def write_files(folder: Path, study: str, files: Mapping[str, str]) -> None:
    """`files` holds text by path within `folder`. Nothing is written if any file is in the way."""
    contents = {name: text.encode() for name, text in files.items()}
    try:
        own = _untouched_files(folder, study)
        taken = [name for name in contents if lexists(folder / name) and name not in own]
        if taken:
            raise SettlementError(
                f"{folder} already holds {some(taken)}, which this study did not write or which"
                " has been edited. Give another folder."
            )
        # An earlier run's tables would otherwise pass for this one's.
        for name in own:
            (folder / name).unlink()
        folder.mkdir(parents=True, exist_ok=True)
        digests = {name: _digest(content) for name, content in contents.items()}
        (folder / MANIFEST).write_text(json.dumps({"study": study, "files": digests}, indent=1))
        for name, content in contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise SettlementError(f"Cannot write to {folder}: {error.strerror}.") from None


def source_files(tables: Mapping[str, pl.DataFrame], is_sample: bool) -> dict[str, str]:
    """Tables as the reader takes them back, by file name."""
    files = {
        f"{name}.csv": as_text(rows).write_csv(float_scientific=False)
        for name, rows in tables.items()
    }
    return files | ({MADE_UP: f"{SAMPLE_NOTICE}\n"} if is_sample else {})


def write_template(folder: Path, study: str, tables: Mapping[str, pl.DataFrame]) -> None:
    """A sample's inputs, for the user to edit."""
    write_files(folder, f"{study} --template", source_files(tables, is_sample=True))


def keep_apart(out: Path, inputs: Path) -> None:
    inner, outer = sorted((out.resolve(), inputs.resolve()), reverse=True)
    if inner.is_relative_to(outer):
        raise SettlementError(
            f"Keep {out} and {inputs} apart: a folder is read with all that lies in it."
        )


def _untouched_files(folder: Path, study: str) -> set[str]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        earlier, digests = manifest["study"], dict(manifest["files"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return set()
    if earlier != study:
        raise SettlementError(
            f"{folder} holds the output of `study {earlier}`. Give another folder."
        )
    return {
        name
        for name, digest in digests.items()
        if (path := (folder / name).resolve()).is_relative_to(folder.resolve())
        and path.is_file()
        and _digest(path.read_bytes()) == digest
    }


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
