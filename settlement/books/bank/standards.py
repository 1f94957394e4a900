"""Reads BAI2 and OFX files into the cells that a CSV of the same statement would have."""

import importlib
import re
from collections.abc import Iterator
from decimal import Decimal
from types import ModuleType
from typing import Any

import polars as pl

from settlement.sources.formats.grid import number_rows
from settlement.sources.formats.limits import UnreadableFileError

_MOST_FIELDS = 5_000
_DOWNLOAD = "Download it again."
_CUT_OFF = f"is cut off before its end. {_DOWNLOAD}"
# The statuses of a group whose transactions are not new, final ones.
_GROUP_STATUS = {"deletion": "deleted", "correction": "correction", "test_only": "test"}


def is_bai2(text: str) -> bool:
    return bool(re.match(r"\s*01,[^,\n]*,[^,\n]*,\d{6},", text))


def is_ofx(text: str) -> bool:
    return bool(re.search(r"^\s*OFXHEADER\s*:|<\?OFX\b|<OFX>", text[:4096], re.IGNORECASE))


def bai2_cells(text: str) -> pl.DataFrame:
    """The library checks each account's, group's and file's control total."""
    bai2, errors = _library("bai2.bai2", "BAI2"), _library("bai2.exceptions", "BAI2")
    # The library's time grows with the square of a record's length.
    if any(record.count(",") > _MOST_FIELDS for record in re.split(r"\n(?!\s*88)", text)):
        raise UnreadableFileError(f"has a record of more than {_MOST_FIELDS:,} fields. {_DOWNLOAD}")
    rows: list[dict[str, str | None]] = []
    # The library stops at the first file's trailer, and never stops if there is none.
    for part in filter(str.strip, re.split(r"^(?=01,)", text, flags=re.MULTILINE)):
        if not part.strip().rpartition("\n")[2].lstrip().startswith("99,"):
            raise UnreadableFileError(_CUT_OFF)
        try:
            rows += _bai2_rows(bai2.parse_from_string(part))
        except (
            errors.ParsingException,
            errors.IntegrityException,
            errors.NotSupportedYetException,
            ValueError,
            IndexError,
        ) as error:
            raise UnreadableFileError(
                f"cannot be read as BAI2 ({str(error)[:150]}). Download it again, or as CSV."
            ) from None
    return _cells(rows)


def _bai2_rows(file: Any) -> Iterator[dict[str, str | None]]:
    for group in file.children:
        header = group.header
        is_intraday = getattr(header.as_of_date_modifier, "name", None) == "interim_same_day"
        status = _GROUP_STATUS.get(getattr(header.group_status, "name", ""))
        for account in group.children:
            for item in account.children:
                way = getattr(item.type_code.transaction, "name", None)
                is_money = way in ("credit", "debit") and item.amount is not None
                yield {
                    "as_of_date": header.as_of_date and header.as_of_date.isoformat(),
                    "amount": str(Decimal(item.amount).scaleb(-2)) if is_money else None,
                    "direction": way,
                    "bai_code": item.type_code.code,
                    "status": status or ("pending" if is_intraday else None),
                    "bank_reference": item.bank_reference,
                    "text": item.text,
                    "customer_reference": item.customer_reference,
                    "account": account.header.customer_account_number,
                    "currency": account.header.currency or header.currency,
                }


def ofx_cells(content: bytes, text: str) -> pl.DataFrame:
    """The library warns where it skips or guesses, and none of that may touch an amount."""
    if "</OFX>" not in text.upper():
        raise UnreadableFileError(_CUT_OFF)
    bankfile = _library("bankfile", "OFX")
    try:
        statement = bankfile.parse_bytes(content)
    except ValueError as error:
        raise UnreadableFileError(f"cannot be read as OFX ({error}). {_DOWNLOAD}") from None
    if not (statement.account or statement.transactions):
        raise UnreadableFileError(f"holds no bank statement. {_DOWNLOAD}")
    for warning in statement.warnings:
        if warning.field == "STMTRS":
            raise UnreadableFileError("holds several accounts. Download one account at a time.")
        if warning.field in ("TRNAMT", "DTPOSTED"):
            raise UnreadableFileError(
                f"has {warning.value or '':.40} as a transaction's {warning.field}, which is not"
                f" clear. {_DOWNLOAD}"
            )
    if len(statement.transactions) != text.upper().count("<STMTTRN>"):
        raise UnreadableFileError(f"has transactions outside a bank statement. {_DOWNLOAD}")
    return _cells(
        [
            {
                "date": item.date.isoformat(),
                "amount": f"{item.amount:f}",
                "type": item.raw.get("TRNTYPE"),
                "status": "correction" if "CORRECTFITID" in item.raw else None,
                "fitid": item.bank_reference,
                "name": item.counterparty_name,
                "memo": item.purpose,
                "account": statement.account,
                "currency": item.currency,
            }
            for item in statement.transactions
        ]
    )


def _cells(rows: list[dict[str, str | None]]) -> pl.DataFrame:
    names = rows[0] if rows else ("date", "amount")
    return number_rows(pl.DataFrame(rows, dict.fromkeys(names, pl.String)), first=1)


def _library(module: str, form: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UnreadableFileError(
            f"is {form}, which needs the `banks` extra. Install it with"
            " `pip install 'ancillary-settlement[banks]'`."
        ) from None
