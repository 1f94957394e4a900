"""Interest on corrections, from when their period first fell due to when they did."""

from dataclasses import replace
from datetime import date

import polars as pl

from settlement.invoicing.interest.terms import InterestTerms, interest_item
from settlement.ledger import Connection
from settlement.ledger.interest import earlier_corrections
from settlement.ledger.invoices import item_frame

INTEREST = "interest"


def on_new_corrections(items: pl.DataFrame, terms: InterestTerms, due_on: date) -> pl.DataFrame:
    """An item for each month and corrected invoice among `items`."""
    principals = (
        items.drop_nulls("first_due_on")
        .group_by("participant", pl.col("period").str.head(7), "corrects", "first_due_on")
        .agg(pl.col("amount").sum())
    )
    return item_frame(
        interest_item(participant, month, INTEREST, terms.on(principal, start, due_on))
        | {
            "corrects": corrects,
            "principal": principal,
            "accrued_from": start,
            "accrued_to": due_on,
        }
        for participant, month, corrects, start, principal in principals.iter_rows()
    )


def on_earlier_corrections(connection: Connection, terms: InterestTerms) -> pl.DataFrame:
    """The interest on earlier invoices' corrections at today's rates, less what was billed."""
    items = []
    for before in earlier_corrections(connection):
        its_terms = replace(terms, days_per_year=before.year)
        owed = its_terms.on(before.principal, before.accrued_from, before.due_on)
        items.append(
            interest_item(before.participant, before.month, INTEREST, owed - before.billed)
            | {
                "corrects": before.corrects,
                "principal": before.principal,
                "accrued_from": before.accrued_from,
                "accrued_to": before.due_on,
                "interest_on": before.number,
                "billed_before": before.billed,
            }
        )
    return item_frame(items)
