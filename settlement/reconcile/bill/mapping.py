"""The mapping file: how a bill names its columns, charges and resources."""

import difflib
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from settlement.charges.charge import Grain
from settlement.charges.registry import CHARGES
from settlement.core.errors import SettlementError
from settlement.system.toml_files import read_toml

MOST_CODES = 5_000
_MOST_FAULTS = 10
_ALL_CHARGES = "docs/reference/charges.md lists them all."

ColumnName = Literal[
    "participant",
    "resource",
    "charge",
    "period_start",
    "hour",
    "interval",
    "time_zone",
    "quantity",
    "price",
    "amount",
]


def plain_code(code: str) -> str:
    """Case and spacing do not matter in a code."""
    return " ".join(code.split()).upper()


def _known(charge: str) -> str:
    if charge not in CHARGES:
        raise ValueError(f"there is no charge {charge[:60]!r}. {_hint(charge)}")
    return charge


def _hint(charge: str) -> str:
    if near := difflib.get_close_matches(charge[:60].lower(), CHARGES, 1):
        return f"Did you mean {near[0]}? {_ALL_CHARGES}"
    return _ALL_CHARGES


def _listed(names: object) -> object:
    return [names] if isinstance(names, str) else names


Charges = Annotated[list[Annotated[str, AfterValidator(_known)]], BeforeValidator(_listed)]
Names = Annotated[list[str], BeforeValidator(_listed), Field(max_length=MOST_CODES)]
Rate = Annotated[Decimal, Field(ge=-100_000, le=100_000, decimal_places=6)]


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
    intervals: Literal["beginning", "ending"] | None = None
    """Which end of its interval a five-minute row's stamp gives, unless its header says so."""
    clock_change: Literal["clock", "counted"] | None = None
    """How hours are numbered on a day of 23 or 25, where the bill's own numbers do not show it."""
    sign: Literal["payments_positive", "charges_positive"] = "payments_positive"
    opposite_sign: list[str] = []
    """Codes that are signed the other way from the rest."""
    leave_out: Charges = []
    """Our charges that the bill is not meant to hold."""
    addressee: str | None = None
    """To whom a dispute goes."""
    pass_through: Names = []
    """Codes that we do not calculate. They count in the bill's total, and are not checked."""
    per_mwh: dict[str, Rate] = {}
    """Pass-through codes that are checked against a $/MWh. A positive one is a charge."""
    columns: dict[ColumnName, Names] = {}
    """Each may list several headers, for files of different layouts."""
    quantities: dict[str, str] = {}
    """With a column per charge, the header of a code's MW."""
    prices: dict[str, str] = {}
    """With a column per charge, the header of a code's price."""
    charges: Annotated[dict[str, Charges], Field(max_length=MOST_CODES)] = {}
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
        calculated = set(map(plain_code, [*CHARGES, *self.charges]))
        if both := [code for code in self.passed_through if plain_code(code) in calculated]:
            raise ValueError(f"{both[0]!r} cannot be both pass-through and one of our charges")
        known = self.by_code
        for setting in ("opposite_sign", "quantities", "prices"):
            if unknown := [c for c in getattr(self, setting) if plain_code(c) not in known]:
                raise ValueError(f"{setting} names {unknown[0]!r}, which is not under [charges]")
        return self

    @property
    def passed_through(self) -> list[str]:
        """Each such code is compared under its own name."""
        return list({plain_code(c): c for c in (*self.pass_through, *self.per_mwh)}.values())

    def codes_of(self, group: str) -> list[str]:
        """The bill's own codes for one of `groups`."""
        groups = self.groups
        return [code for code, names in self.charges.items() if names and groups[names[0]] == group]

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
        } | {plain_code(code): code for code in self.passed_through}


def load_mapping(given: Path | str | Mapping[str, Any] | BillMapping) -> BillMapping:
    """From a TOML file, or from a mapping of the same shape."""
    if isinstance(given, BillMapping):
        return given
    settings = given if isinstance(given, Mapping) else read_toml(Path(given), "mapping", Decimal)
    try:
        return BillMapping.model_validate(dict(settings))
    except ValidationError as error:
        faults = [
            f"  - {'.'.join(map(str, fault['loc'])).removesuffix('.[key]')[:80] or 'the file'}: "
            + (
                f"is not a setting. They are {', '.join(BillMapping.model_fields)}"
                if fault["type"] == "extra_forbidden"
                else fault["msg"].removeprefix("Value error, ")[:300]
            )
            for fault in error.errors()[:_MOST_FAULTS]
        ]
        if (more := error.error_count() - _MOST_FAULTS) > 0:
            faults.append(f"  ... and {more:,} more problems")
        name = "The mapping" if isinstance(given, Mapping) else f"The mapping {given}"
        raise SettlementError("\n".join([f"{name} was rejected:", *faults])) from None
