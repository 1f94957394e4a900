"""The mapping file: how a bill names its columns, charges and resources."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)

from settlement.charges.charge import Grain
from settlement.charges.registry import CHARGES
from settlement.core.errors import SettlementError
from settlement.system.toml_files import read_toml

ColumnName = Literal[
    "participant",
    "resource",
    "charge",
    "period_start",
    "hour",
    "time_zone",
    "quantity",
    "price",
    "amount",
]


def plain_code(code: str) -> str:
    """Codes are alike in any case, and whatever the spaces in them."""
    return " ".join(code.split()).upper()


def _known(charge: str) -> str:
    if charge not in CHARGES:
        raise ValueError(f"there is no charge {charge!r}; they are {', '.join(CHARGES)}")
    return charge


def _listed(names: object) -> object:
    return [names] if isinstance(names, str) else names


Charges = Annotated[list[Annotated[str, AfterValidator(_known)]], BeforeValidator(_listed)]


class BillMapping(BaseModel):
    """With nothing set, it describes this program's own statement CSV."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    sheet: str | None = None
    column_per_charge: bool = False
    """Needed only where no column's header is a code under `charges`."""
    grain: Grain | None = None
    """What a row covers. If left out, the form of the dates decides."""
    hours: Literal["beginning", "ending"] | None = None
    """If left out, the hour's header decides, and else hours begin."""
    clock_change: Literal["clock", "counted"] | None = None
    """How hours are numbered on a day of 23 or 25, where the bill's own numbers do not show it."""
    sign: Literal["payments_positive", "charges_positive"] = "payments_positive"
    opposite_sign: list[str] = []
    """Codes that are signed the other way from the rest."""
    leave_out: Charges = []
    """Our charges that the bill is not meant to hold."""
    addressee: str | None = None
    """To whom a dispute goes."""
    columns: dict[ColumnName, str] = {}
    charges: dict[str, Charges] = {}
    """Each billing code, and the charges that it adds up. A code with none is skipped."""
    resources: dict[str, str] = {}

    @model_validator(mode="after")
    def _codes_are_clear(self) -> Self:
        if len(set(map(plain_code, self.charges))) < len(self.charges):
            raise ValueError("two codes under [charges] differ only in case or spaces")
        first_code: dict[str, str] = {}
        for code, names in self.charges.items():
            for name in names:
                if set(self.charges[first_code.setdefault(name, code)]) != set(names):
                    raise ValueError(
                        f"codes {first_code[name]!r} and {code!r} both hold {name}, so they must"
                        " list the same charges"
                    )
        if strangers := [
            code for code in self.opposite_sign if plain_code(code) not in self.by_code
        ]:
            raise ValueError(f"opposite_sign names {strangers[0]!r}, which is not under [charges]")
        return self

    @property
    def groups(self) -> dict[str, str]:
        """What each of our charges is compared as: itself, or the sum that a code stands for."""
        summed = {
            name: "+".join(sorted({*names})) for names in self.charges.values() for name in names
        }
        return {name: summed.get(name, name) for name in CHARGES}

    @property
    def by_code(self) -> dict[str, str | None]:
        """The group of each `plain_code`; None if it is skipped. Our names are codes too."""
        groups = self.groups
        given = {name: [name] for name in CHARGES} | self.charges
        return {
            plain_code(code): next(
                (groups[name] for name in names if name not in self.leave_out), None
            )
            for code, names in given.items()
        }


def load_mapping(given: Path | str | Mapping[str, Any]) -> BillMapping:
    """From a TOML file, or from a mapping of the same shape."""
    settings = given if isinstance(given, Mapping) else read_toml(Path(given), "mapping")
    try:
        return BillMapping.model_validate(dict(settings))
    except ValidationError as error:
        faults = [
            f"  - {'.'.join(map(str, fault['loc'])).removesuffix('.[key]') or 'the file'}: "
            + (
                f"is not a setting. They are {', '.join(BillMapping.model_fields)}"
                if fault["type"] == "extra_forbidden"
                else fault["msg"].removeprefix("Value error, ")
            )
            for fault in error.errors()
        ]
        name = "The mapping" if isinstance(given, Mapping) else f"The mapping {given}"
        raise SettlementError("\n".join([f"{name} was rejected:", *faults])) from None
