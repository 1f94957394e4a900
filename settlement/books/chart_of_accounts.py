"""The accounts file, which maps our accounts and charges to the user's chart of accounts.

[accounts]
"Accounts receivable" = "1200"
Regulation = "4100 Regulation"

[charges]
regulation_movement = "4110"
"""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from settlement.charges.registry import CHARGES
from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.system.toml_files import read_toml

# An accrual's rows name its charge on both sides, but a charge's account is only for its revenue.
BALANCE_ACCOUNTS = (
    "Cash",
    "Accounts receivable",
    "Accounts payable",
    "Accrued receivable",
    "Accrued payable",
    "Unbilled services",
)
_ACCOUNTS = (*BALANCE_ACCOUNTS, "Interest", "Adjustments", *(c.service for c in CHARGES.values()))
_CHARGES = (*CHARGES, "interest", "overdue_interest", "agreed_adjustment")


@dataclass(frozen=True)
class ChartOfAccounts:
    accounts: Mapping[str, str]
    charges: Mapping[str, str]

    def apply(self, entries: pl.DataFrame) -> pl.DataFrame:
        """Renames `account`. A row's `charge` decides first, and an unlisted account stays."""
        return entries.with_columns(account=pl.coalesce(self._theirs(), "account"))

    def unmapped(self, entries: pl.DataFrame) -> list[str]:
        """The accounts that `apply` leaves under our names."""
        return sorted(entries.filter(self._theirs().is_null())["account"].unique())

    def _theirs(self) -> pl.Expr:
        by_account, by_charge = (
            pl.col(column).replace_strict(dict(names), default=None, return_dtype=pl.String)
            for column, names in (("account", self.accounts), ("charge", self.charges))
        )
        is_revenue = ~pl.col("account").is_in(BALANCE_ACCOUNTS)
        return pl.coalesce(pl.when(is_revenue).then(by_charge), by_account)


def load_chart(path: Path, more_accounts: Collection[str] = ()) -> ChartOfAccounts:
    """`more_accounts` are those that the caller's entries have beside the journal's."""
    document = read_toml(path, "accounts")
    known = {"accounts": (*_ACCOUNTS, *more_accounts), "charges": _CHARGES}
    if stray := [k for k, v in document.items() if k not in known or not isinstance(v, dict)]:
        raise SettlementError(
            f"{path} can only have entries under [accounts] and [charges], but has {some(stray)}."
        )
    return ChartOfAccounts(
        *(_names(document.get(key, {}), own, f"{path}, [{key}]") for key, own in known.items())
    )


def _names(entries: Mapping[str, Any], known: Collection[str], place: str) -> dict[str, str]:
    spellings = {_folded(name): name for name in known}
    names: dict[str, str] = {}
    for given, theirs in entries.items():
        if (ours := spellings.get(_folded(given))) is None:
            near = difflib.get_close_matches(_folded(given)[:60], spellings, n=1)
            listed = ", ".join(spellings.values())
            hint = f"Did you mean {spellings[near[0]]!r}?" if near else f"Our names are: {listed}."
            raise SettlementError(f"{place}: {given[:60]!r} is not one of our names. {hint}")
        if ours in names:
            raise SettlementError(f"{place}: {ours!r} is listed twice. Keep one entry.")
        if type(theirs) not in (str, int) or not str(theirs).strip():
            raise SettlementError(f'{place}: give your account for {ours!r} in quotes, as "1200".')
        names[ours] = str(theirs).strip()
    return names


def _folded(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())
