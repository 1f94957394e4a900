"""The mapping file, for a bank whose headers or conventions are not the usual ones."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.system.toml_files import read_toml

Role = Literal[
    "date",
    "amount",
    "received",
    "sent",
    "direction",
    "type",
    "bai_code",
    "status",
    "reference",
    "participant",
    "description",
    "invoice",
    "account",
    "balance",
    "currency",
]
_Texts = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class BankMapping(BaseModel):
    """With nothing set, it describes the files that most US banks write."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    sheet: str | None = None
    headers: list[str] = []
    """The columns in order, for a text file that has no header row."""
    dates: Literal["month_first", "day_first"] | None = None
    sign: Literal["received_positive", "sent_positive"] | None = None
    ignore: _Texts = []
    """Headers of columns that are not read at all."""
    columns: dict[Role, _Texts] = {}
    values: dict[Literal["received", "sent", "posted", "left_out"], _Texts] = {}
    """The bank's own words for a direction or a status."""


USUAL_BANK = BankMapping()


def load_bank_mapping(path: Path) -> BankMapping:
    try:
        return BankMapping.model_validate(read_toml(path, "mapping"))
    except ValidationError as error:
        faults = [
            f"{'.'.join(map(str, fault['loc'])).removesuffix('.[key]')[:60]}: "
            + (
                f"is not a setting. The settings are {', '.join(BankMapping.model_fields)}"
                if fault["type"] == "extra_forbidden"
                else fault["msg"]
            )
            for fault in error.errors()
        ]
        raise SettlementError(f"The mapping {path} was rejected: {some(faults, 3)}.") from None
