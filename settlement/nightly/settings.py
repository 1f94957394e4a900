"""What an operator can set for the nightly flow. These are flow parameters: none is a secret."""

from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class NightlySettings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    source: str = Field(description="The path of a folder of inputs, or of a sources file.")
    rules: str | None = Field(
        default=None, description="The path of a TOML overlay on the rulebook."
    )
    since: date | None = Field(default=None, description="The first day to catch up from.")
    look_back: int = Field(
        default=7, ge=0, description="How many settled days to check for changed inputs."
    )
    invoice_after: int | None = Field(
        default=None,
        ge=0,
        description="Close and invoice a month this many days after its last day is settled.",
    )
    invoice_weekly: Weekday | None = Field(
        default=None, description="Also invoice the week that ended on Friday, on this weekday."
    )
    outbox: str = Field(description="The folder for statements and invoices.")
    forms: list[Literal["html", "pdf", "csv", "xlsx"]] = Field(
        default=["pdf", "csv"], description="The formats of the statements."
    )
    retries: int = Field(default=5, ge=0, description="How many more times to look for late data.")
    retry_seconds: int = Field(
        default=300, ge=0, description="The first wait. Each is twice the one before."
    )
    notify: str | None = Field(default=None, description="A notification block, as type/name.")
    timeout: int = Field(default=7200, gt=0, description="The seconds that one try may take.")
    backups: str | None = Field(
        default=None, description="The folder for a backup after each nightly run."
    )
    keep_backups: int = Field(default=14, gt=0, description="How many of those to keep.")
    bills: str | None = Field(default=None, description="The folder of bills received.")
    alert_over: Decimal = Field(default=Decimal(0), ge=0, description="Dollars of findings.")

    @property
    def waits(self) -> list[int]:
        return [self.retry_seconds << attempt for attempt in range(self.retries)]
