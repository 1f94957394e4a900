"""What tells one line from every other line of a run."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class LineKey:
    participant: str
    resource: str
    """Empty on a load's line."""
    charge: str
    period_start: datetime
