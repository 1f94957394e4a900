"""Settings, from `SETTLEMENT_*` environment variables."""

from contextlib import suppress
from pathlib import Path

from pydantic import SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from settlement.core.errors import SettlementError

_LONGEST_WAIT_SECONDS = 86_400


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SETTLEMENT_", env_ignore_empty=True)

    home: Path = Path(".settlement")
    database_url: SecretStr | None = None
    database_schema: str | None = None
    portal_role: str | None = None
    lock_seconds: float = 120

    # Printed on statements and invoices.
    issuer_name: str = "Market Settlement Office"
    issuer_address: str = ""
    issuer_contact: str = ""
    remittance: str = ""

    @property
    def invoice_folder(self) -> Path:
        return self.home / "invoices"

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
