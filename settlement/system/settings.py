"""Settings, from `SETTLEMENT_*` environment variables, or else the home's `settlement.toml`."""

import os
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import (
    BaseSettings,
    InitSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)

from settlement.core.errors import SettlementError
from settlement.system.toml_files import read_toml

FILE = "settlement.toml"
_HOME = Path(".settlement")
_LONGEST_WAIT_SECONDS = 86_400


class Thresholds(BaseModel):
    """When an amount is held for review. docs/operator/holds.md explains each."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    floor_dollars: Decimal = Field(default=Decimal(100), ge=0)
    award_ratio: Decimal = Field(default=Decimal(2), ge=1)
    shadow_price_ratio: Decimal = Field(default=Decimal("1.5"), ge=1)
    quantity_ratio: Decimal = Field(default=Decimal("1.5"), gt=1)
    month_ratio: Decimal = Field(default=Decimal("1.25"), gt=1)
    correction_share: Decimal = Field(default=Decimal("0.25"), gt=0)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="SETTLEMENT_",
        env_ignore_empty=True,
        env_nested_delimiter="_",
        env_nested_max_split=1,
    )

    home: Path = _HOME
    database_url: SecretStr | None = None
    database_schema: str | None = None
    portal_role: str | None = None
    lock_seconds: float = 120

    # Printed on statements and invoices.
    issuer_name: str = "Market Settlement Office"
    issuer_address: str = ""
    issuer_contact: str = ""
    remittance: str = ""

    # Email. docs/operator/delivery.md explains each.
    smtp_url: SecretStr | None = None
    mail_from: str | None = None
    mail_operator: str | None = None
    mail_statements: bool = False
    mail_reminders: bool = False
    mail_reminder_days: int = Field(default=7, ge=1, le=366)

    challenge_months: int = Field(default=5, ge=1, le=60)
    """How long after a bill is first received it can be challenged. Unverified."""

    source: str | None = None
    rules: str | None = None
    holds: Thresholds = Thresholds()
    schedule: dict[str, Any] = {}
    """Options of that command, by their flags' names. The command checks them."""

    def __init__(self, **given: Any) -> None:
        try:
            super().__init__(**given)
        except ValidationError as error:
            # Not pydantic's own text, which quotes the value: that may be a password.
            faults = [f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()]
            raise SettlementError(
                f"Fix {FILE} in SETTLEMENT_HOME, or the SETTLEMENT_ variable: {'; '.join(faults)}."
            ) from None

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        home = init_settings().get("home") or os.environ.get("SETTLEMENT_HOME") or _HOME
        return init_settings, env_settings, InitSettingsSource(cls, _in_file(Path(home)))

    @property
    def invoice_folder(self) -> Path:
        return self.home / "invoices"

    @property
    def is_mail_on(self) -> bool:
        return bool(self.smtp_url and self.mail_from)

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().resolve()

    @field_validator("lock_seconds", mode="before")
    @classmethod
    def _a_wait(cls, seconds: str | float) -> float:
        with suppress(ValueError):
            if 0.001 <= float(seconds) <= _LONGEST_WAIT_SECONDS:
                return float(seconds)
        raise SettlementError(
            f"SETTLEMENT_LOCK_SECONDS must be a number above 0, up to {_LONGEST_WAIT_SECONDS}."
        )

    @field_validator("issuer_address", "issuer_contact", "remittance")
    @classmethod
    def _lines(cls, text: str) -> str:
        """A real line break is awkward to put in an environment file."""
        return text.replace("\\n", "\n")


def _in_file(home: Path) -> dict[str, Any]:
    """Paths are relative to the file, so that they mean the same from any folder."""
    path = home.expanduser().absolute() / FILE
    if not os.path.isfile(path):  # noqa: PTH113  (false for a home that cannot be entered)
        return {}
    given = read_toml(path, "settings", Decimal)
    if "home" in given:
        raise SettlementError(f"{path} cannot move the home that it is in. Set SETTLEMENT_HOME.")
    schedule = given.get("schedule", {})
    for table, names in ((given, ("source", "rules")), (schedule, ("outbox", "backups", "bills"))):
        for name in names:
            is_text = isinstance(table, dict) and isinstance(table.get(name), str)
            if is_text and "://" not in table[name]:
                table[name] = str(path.parent / Path(table[name]).expanduser())
    return given


def settle_command(period: object, command: str = "settle") -> str:
    """As a message gives it. It needs no `--source` where one is set."""
    return f"`settlement {command} {period}{'' if Settings().source else ' --source SRC'}`"
