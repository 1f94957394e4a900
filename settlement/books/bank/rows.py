"""Turns a bank file's cells into transactions, each with its direction and status."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.books.bank import vocabulary
from settlement.books.bank.dates import read_days, read_times
from settlement.books.bank.mapping import BankMapping, Role
from settlement.books.bank.transactions import Transaction, tidy_reference
from settlement.books.bank.vocabulary import Way
from settlement.core.findings import ROW, Findings
from settlement.sources.layouts.columns import plain
from settlement.sources.mapping import SourceMapping
from settlement.sources.parsing.numbers import NumberReader
from settlement.sources.parsing.values import trimmed

LONGEST_TEXT = 2000
_MOST = 10**11
_CENT = Decimal("0.01")
# With room for more than cents, so that a fraction of one is rejected and not rounded.
_DOLLARS = pl.Decimal(24, 6)
_MONEY: tuple[Role, ...] = ("amount", "received", "sent")
_SUM = re.compile("total|balance", re.IGNORECASE)
_SUFFIX = r"(?i)^(.*[\d)])\s*(CR|DR|DB)\.?$"


@dataclass(frozen=True)
class BankRow:
    number: int
    name: str | None
    """The payer, or else the description."""
    text: str
    invoice: str | None
    transaction: Transaction | None
    """None if the row has a `fault`."""
    fault: str | None = None
    unposted: str | None = None
    """The bank's word for a transaction that moved no money."""
    is_incomplete: bool = False
    """It has no amount at all, or is a balance or a total with no date."""

    @property
    def is_pending(self) -> bool:
        """Whether it may still post, as opposed to having failed."""
        return self.unposted is not None and not vocabulary.is_failure(self.unposted)


class _RowError(Exception):
    """The row's date or amount cannot be read."""


def bank_rows(
    cells: pl.DataFrame, columns: dict[Role, list[str]], mapping: BankMapping, findings: Findings
) -> list[BankRow]:
    reader = _RowReader(cells, columns, mapping, findings)
    return [reader.row(index, number) for index, number in enumerate(cells[ROW])]


class _RowReader:
    def __init__(
        self,
        cells: pl.DataFrame,
        columns: dict[Role, list[str]],
        mapping: BankMapping,
        findings: Findings,
    ) -> None:
        self._columns, self._mapping = columns, mapping
        ignored = SourceMapping(ignore=tuple(mapping.ignore)).ignores
        text = {c.name: _one_line(c) for c in cells.drop(ROW) if not ignored(plain(c.name))}
        self._cells = {header: column.to_list() for header, column in text.items()}
        self._layout = ",".join(sorted(vocabulary.words(own[0]) for own in columns.values()))
        self._days = read_days(text[columns["date"][0]], mapping, findings).to_list()
        self._times = read_times(text[columns["date"][0]]).to_list()
        figures = [
            text[columns[role][0]].str.replace(_SUFFIX, "$1").alias(role)
            for role in (*_MONEY, "balance")
            if role in columns
        ]
        numbers = NumberReader(figures)
        self._figures = {own.name: numbers.read(own, _DOLLARS).to_list() for own in figures}

        self._indicators = [
            header
            for header, column in text.items()
            if header in columns.get("direction", [])
            or (
                header not in (*columns.get("type", []), *columns.get("status", []))
                and vocabulary.is_indicator(column.drop_nulls().unique().head(20).to_list())
            )
        ]
        self._texts = [*columns.get("participant", []), *columns.get("description", [])]
        self._texts = [header for header in self._texts if header not in self._indicators]
        dated = [index for index, day in enumerate(self._days) if day]
        self._ways = {index: self._stated_ways(index) for index in dated}
        self._has_signs = any(
            (self._figure("amount", index) or 0) < 0 and "received" not in self._ways[index]
            for index in dated
        )
        self._says_sent = any("sent" in ways for ways in self._ways.values())
        self._debits_are_positive = any((self._figure("sent", i) or 0) > 0 for i in dated)

    def row(self, index: int, number: int) -> BankRow:
        name, *more = list(filter(None, (self._cells[h][index] for h in self._texts))) or [None]
        # Chase's Details is an indicator in some files only, and a row's text must not vary.
        more = [cell for cell in more if cell and not vocabulary.way_of(cell, self._mapping)]
        description = " ".join(filter(None, more))[:LONGEST_TEXT]
        whole, invoice = f"{name or ''} {description}".strip(), self._cell("invoice", index)
        unposted, status_doubt = self._status(index)
        try:
            amount, doubt = self._amount(index)
        except _RowError as fault:
            is_sum = self._days[index] is None and _SUM.search(
                f"{self._cell('date', index)} {whole}"
            )
            is_whole = not is_sum and any(self._cell(role, index) for role in _MONEY)
            return BankRow(number, name, whole, invoice, None, str(fault), unposted, not is_whole)
        said = [whole, *self._all("type", index)]
        if re.search("returned|reversed", self._cell("status", index) or "", re.IGNORECASE):
            said.append("returned")
        balance = self._figure("balance", index)
        transaction = Transaction(
            dated=self._days[index],
            amount=amount,
            reference=tidy_reference(self._cell("reference", index)),
            payer=name,
            description=description or None,
            invoice=invoice,
            account=self._cell("account", index),
            balance=balance.quantize(_CENT)
            if balance is not None and abs(balance) <= _MOST
            else None,
            minute=self._times[index],
            layout=self._layout,
            is_return=vocabulary.is_return(" ".join(said), self._cell("bai_code", index) or ""),
            doubt=doubt or status_doubt,
        )
        return BankRow(number, name, whole, invoice, transaction, unposted=unposted)

    def _amount(self, index: int) -> tuple[Decimal, str | None]:
        """Signed as lines are, and the reason to doubt that sign."""
        if self._days[index] is None:
            cell = self._cell("date", index)
            raise _RowError(f"{cell!r:.40} is not a date." if cell else "The row has no date.")
        for role in _MONEY:
            cell = self._cell(role, index)
            if cell and cell != "-" and self._figure(role, index) is None:
                raise _RowError(f"{cell!r:.40} is not a clear amount, such as 1,250.50.")
        given = [f for role in _MONEY if (f := self._figure(role, index)) is not None]
        if not given:
            raise _RowError("The row has no amount.")
        size = next(filter(None, given), given[0])
        if size != size.quantize(_CENT):
            raise _RowError("The amount has a fraction of a cent.")
        if abs(size) > _MOST:
            raise _RowError(f"The amount is more than ${_MOST:,}.")
        if (self._cell("currency", index) or "USD").upper() not in ("USD", "US$", "$"):
            raise _RowError("The currency must be USD.")
        if self._figure("received", index) and self._figure("sent", index):
            raise _RowError("The row has both a credit and a debit.")
        way, doubt = self._direction(index, size)
        return abs(size).quantize(_CENT) * (1 if way == "sent" else -1), doubt

    def _direction(self, index: int, size: Decimal) -> tuple[Way, str | None]:
        is_positive_sent = self._mapping.sign == "sent_positive"
        by_sign: Way = "sent" if (size > 0) == is_positive_sent else "received"
        ways = self._ways[index]
        if len(ways) > 1:
            return by_sign, "Its columns call it both a credit and a debit."
        if self._figure("amount", index) is None and size < 0:
            if ways == {"received"} or self._debits_are_positive:
                other: Way = "sent" if ways == {"received"} else "received"
                return other, "It is negative in a column of positive amounts, like a reversal."
            return "sent", None
        if ways:
            [way] = ways
            is_signed = self._figure("amount", index) is not None and (self._has_signs or size < 0)
            if way != by_sign and is_signed:
                return by_sign, f"It is marked as {way}, but its sign says that it was {by_sign}."
            return way, None
        said = [*self._all("direction", index), *self._all("type", index)]
        is_unclear = self._says_sent or self._indicators or any(map(vocabulary.hints_at_sent, said))
        if is_unclear and not self._has_signs and not self._mapping.sign:
            return by_sign, (
                f"It has no sign, and {' '.join(said)!r:.60} does not say which way it went. A"
                " --mapping file can list the bank's words under [values]."
            )
        return by_sign, None

    def _stated_ways(self, index: int) -> set[Way]:
        """What the row's indicators say. Its type counts only where nothing plainer does."""
        cells = [self._cells[header][index] for header in self._indicators]
        if suffixed := re.match(_SUFFIX, self._cell("amount", index) or ""):
            cells.append(suffixed[2])
        ways = {vocabulary.way_of(cell, self._mapping) for cell in cells if cell}
        ways.add(vocabulary.way_of_code(self._cell("bai_code", index) or ""))
        columns: tuple[Way, ...] = ("received", "sent")
        ways.update(way for way in columns if self._figure(way, index))
        if not any(ways):
            ways = {vocabulary.way_of(cell, self._mapping) for cell in self._all("type", index)}
            # An ACH credit that we originate is money sent, so a minus sign outranks a type.
            if (self._figure("amount", index) or 0) < 0:
                ways.discard("received")
        return set(filter(None, ways))

    def _status(self, index: int) -> tuple[str | None, str | None]:
        """The word that leaves the row out, or else a reason to ask about it."""
        doubt = None
        for header, column in self._cells.items():
            if not (cell := column[index]):
                continue
            if header in self._columns.get("status", []):
                if (is_posted := vocabulary.is_posted(cell, self._mapping)) is False:
                    return cell.casefold(), None
                if is_posted is None:
                    doubt = (
                        f"Its status {cell!r:.40} is not known to mean posted. A --mapping file"
                        " can list it under [values]."
                    )
            elif word := vocabulary.unposted_word(cell):
                is_short = header not in self._texts and len(cell.split()) <= 4
                if is_short or vocabulary.is_label(cell, word):
                    return word, None
                doubt = f"Its text says {word!r}."
            elif cell.casefold() in ("y", "yes", "true", "x") and (
                word := vocabulary.unposted_word(header)
            ):
                return word, None
        return None, doubt

    def _all(self, role: Role, index: int) -> list[str]:
        cells = (self._cells[header][index] for header in self._columns.get(role, []))
        return list(filter(None, cells))

    def _cell(self, role: Role, index: int) -> str | None:
        return next(iter(self._all(role, index)), None)

    def _figure(self, role: str, index: int) -> Any:
        return self._figures[role][index] if role in self._figures else None


def _one_line(cells: pl.Series) -> pl.Series:
    text = trimmed(cells).str.slice(0, LONGEST_TEXT).str.replace_all(r"[\s\p{Cc}\p{Cf}]+", " ")
    return trimmed(text)
