"""Interest on corrections, from when their period first fell due to when they did."""

from dataclasses import replace
from datetime import date

import polars as pl
import sqlalchemy as sa

from settlement.invoicing.interest.terms import InterestTerms, interest_item
from settlement.ledger.invoices import item_frame

INTEREST = "interest"

# The first release did not keep `first_due_on`. It was that of the period's first billing.
_BILLED_BEFORE = sa.text("""
WITH first_billed AS (
    SELECT DISTINCT ON (period) period, due_on
    FROM billed_runs JOIN runs ON runs.id = run_id JOIN billings ON billings.id = billing_id
    ORDER BY period, billing_id
), sides AS (
    SELECT coalesce(interest_on, invoice) AS number, left(period, 7) AS month, corrects,
        coalesce(accrued_from, first_due_on, first_billed.due_on) AS accrued_from,
        coalesce(sum(amount) FILTER (WHERE kind = 'adjustment'), 0.00) AS principal,
        coalesce(sum(amount) FILTER (WHERE kind = 'interest'), 0.00) AS billed
    FROM invoice_items LEFT JOIN first_billed USING (period)
    WHERE kind <> 'charge' AND adjustment IS NULL AND charge <> 'overdue_interest'
        AND invoice IN (SELECT number FROM standing_invoices)
    GROUP BY 1, 2, 3, 4
)
SELECT sides.*, participant, due_on, CAST(interest_terms ->> 'days_per_year' AS int) AS year
FROM sides JOIN invoices USING (number) JOIN billings ON id = billing_id
""")
_ANY = sa.text("SELECT EXISTS (SELECT FROM invoice_items WHERE kind <> 'charge')")


def has_corrections(connection: sa.Connection) -> bool:
    return bool(connection.scalar(_ANY))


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


def on_earlier_corrections(connection: sa.Connection, terms: InterestTerms) -> pl.DataFrame:
    """What the corrections on earlier invoices bear at the rates known now, less what they bore."""
    items = []
    for before in connection.execute(_BILLED_BEFORE):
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
