"""A run's fingerprint: one hash over its inputs, rules, results and program version.

It decides whether resettling makes a new version, and binds the parts of a stored run to each
other. This is a stored format: a fingerprint once recorded must always be reproduced.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Self

import polars as pl
import sqlalchemy as sa

from settlement.charges.result import NOTES, Result
from settlement.core.version import FIRST_RELEASE, __version__
from settlement.ledger import Connection, tables
from settlement.ledger.frames import load_frame
from settlement.ledger.runs import Run, basis_of, frame_hashes, load_run_rules
from settlement.rulebook.rules import Rules

Hashes = Mapping[tuple[str, str], str]
"""Of frames, by role and name."""


@dataclass(frozen=True, kw_only=True)
class RunIdentity:
    frames: Hashes
    rules: Mapping[str, Any]
    lines_hash: str
    surplus: tuple[Decimal, Decimal]
    basis: Sequence[Run]
    program_version: str

    @classmethod
    def of(cls, result: Result, frames: Hashes, lines_hash: str, basis: Sequence[Run]) -> Self:
        return cls(
            frames=frames,
            rules=_values(result.rules),
            lines_hash=lines_hash,
            surplus=(result.opening_surplus, result.closing_surplus),
            basis=basis,
            program_version=__version__,
        )

    @classmethod
    def stored(cls, connection: Connection, run: Run) -> Self:
        frames = {
            (role, name): digest
            for role in ("input", "report")
            for name, digest in frame_hashes(connection, run, role).items()
            if role != "report" or name not in NOTES
        }
        rules = connection.execute(sa.select(tables.runs.c.rules).filter_by(id=run.id)).scalar_one()
        return cls(
            frames=frames,
            rules={name: rule["value"] for name, rule in rules.items()},
            lines_hash=run.lines_hash,
            surplus=(run.opening_surplus, run.closing_surplus),
            basis=basis_of(connection, run),
            program_version=run.program_version,
        )

    @property
    def fingerprint(self) -> str:
        parts = {
            "frames": sorted((*key, digest) for key, digest in self.frames.items()),
            "rules": self.rules,
            "lines": self.lines_hash,
            "surplus": [f"{amount:.2f}" for amount in self.surplus],
            "basis": sorted(map(str, self.basis)),
        }
        if self.program_version != FIRST_RELEASE:  # whose fingerprints do not name it
            parts["program"] = self.program_version
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def repeats(
    connection: Connection,
    run: Run,
    new: RunIdentity,
    frames: Mapping[tuple[str, str], pl.DataFrame],
) -> bool:
    """Whether `new` has the same inputs, rules and results as the run.

    A later program is no difference in itself. Nor is a rule that the rulebook has gained since,
    at its published value, or a new column of a table with no rows.
    """
    if run.fingerprint == new.fingerprint:
        return True
    if run.lines_hash != new.lines_hash or _values(load_run_rules(connection, run)) != new.rules:
        return False
    old = RunIdentity.stored(connection, run)
    still_empty = {
        key: digest
        for key, digest in old.frames.items()
        if key in frames and frames[key].is_empty() and load_frame(connection, digest).is_empty()
    }
    as_then = replace(
        new,
        frames={**new.frames, **still_empty},
        rules=old.rules,
        program_version=old.program_version,
    )
    return as_then.fingerprint == run.fingerprint


def _values(rules: Rules) -> dict[str, Any]:
    return {name: rule.value for name, rule in rules.by_name.items()}
