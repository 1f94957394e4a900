"""What a hold is, and when a waiver covers it."""

import json
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, Literal, get_args

from settlement.core.periods import Period
from settlement.ledger.reviews import Waiver

Code = Literal[
    "unsettled",
    "failed",
    "stale",
    "history",
    "sample-data",
    "adjusted-dispute",
    "ledger-behind",
    "impossible-input",
    "unusual-quantity",
    "unusual-month",
    "large-correction",
    "changed-basis",
    "unread-file",
    "unrecovered-pool",
]
CODES: tuple[Code, ...] = get_args(Code)
OF_AMOUNTS = CODES[CODES.index("impossible-input") :]
"""These doubt the amounts of one run, whose statements then wait."""

MONTH, ONLY_MONTH = "month", "monthly services"  # as stored waivers have it
"""Among what is `missing`: the monthly charges beside some days; and those alone, which a waiver
gives up for good."""


@dataclass(frozen=True)
class ListedHold:
    """A hold as listings and the HTTP API give it. `id` is what `holds waive` takes."""

    id: str
    code: str
    period: str
    subject: str
    dollars: Decimal | None
    message: str
    resolution: str
    evidence: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Hold:
    code: Code
    period: Period
    subject: str = ""
    """The participant, table or file, if it is about less than the whole period."""
    dollars: Decimal | None = None
    """At stake. None where nothing says how much."""
    evidence: Mapping[str, Any]
    """As JSON. It changes when the facts do, so waiving one hold does not waive the next."""
    message: str
    fix: str
    is_advisory: bool = False
    """An invoice by hand prints it, and stops only with `--strict`."""

    @property
    def id(self) -> str:
        return ":".join(filter(None, [self.code, str(self.period), self.subject]))

    @property
    def can_be_waived(self) -> bool:
        return self.code != "ledger-behind"

    @property
    def resolution(self) -> str:
        if not self.can_be_waived:
            return self.fix
        waive = f"`settlement holds waive {shlex.quote(self.id)} --reason TEXT`"
        return f"{self.fix} To bill it as it is, run {waive}."

    @property
    def listed(self) -> ListedHold:
        what = self.id, self.code, str(self.period), self.subject, self.dollars
        return ListedHold(*what, self.message, self.resolution, dict(self.evidence))

    def is_named(self, name: str) -> bool:
        """By its id, or by just its code, or its code and period."""
        return _renamed(name) in (self.id, self.code, f"{self.code}:{self.period}")

    def bears_on(self, period: Period) -> bool:
        if self.code == "unsettled" and period.kind == "day":
            return str(period) in self.evidence["missing"]
        return period.holds(self.period) or self.code == "ledger-behind"

    def stops(self, closing_day: date) -> bool:
        """An invoice bills corrections too, so every earlier period counts."""
        if self.code == "ledger-behind":
            return True
        # Monthly charges are billed with the month's last day.
        is_own = self.code in ("failed", *OF_AMOUNTS) and self.period.kind == "month"
        return (self.period.last_day if is_own else self.period.first_day) <= closing_day

    def is_covered_by(self, waiver: Waiver) -> bool:
        """It has that code and evidence, but that fewer things may be `missing` now."""
        if _renamed(waiver.cause).partition(":")[0] != self.code:
            return False
        waived = evidence_of(waiver)
        return waived.keys() == self.evidence.keys() and all(
            set(value) <= set(waived[name]) if name == "missing" else value == waived[name]
            for name, value in self.evidence.items()
        )

    def __str__(self) -> str:
        return f"[{self.id}] {self.message} {self.resolution}"


def _renamed(name: str) -> str:
    """Scripts and stored waivers may have the code's first name."""
    return re.sub(r"^made-up\b", "sample-data", name)


def evidence_of(waiver: Waiver) -> dict[str, Any]:
    if waiver.evidence.startswith("{"):
        return dict(json.loads(waiver.evidence))
    # Version 0.2.0 stored text, and for unsettled days a sentence that names up to 31 of them.
    (code, _, period), text = waiver.cause.partition(":"), waiver.evidence
    if code == "unsettled" and text != ONLY_MONTH:
        days = re.findall(r"\d{4}-\d\d-\d\d", text.partition(":")[2])
        if not days or "more" in text:
            days = list(map(str, Period.parse(period).days))
        return {"period": period, "missing": [*days, MONTH]}
    parts: dict[str, dict[str, Any]] = {
        "unsettled": {"missing": [text]},
        "failed": {"failure": text},
        "stale": {"changed": text.split(", ")},
        "history": dict(zip(("run", "rows"), text.split(": "), strict=False)),
        "made-up": {"runs": text.split(", ")},
    }
    return {"period": period, **parts.get(code, {})}
