"""Notices about prices that look wrong. They are settled as given."""

from decimal import Decimal

import polars as pl

from schemas.columns import QUANTITY
from settlement.core.findings import Findings, show
from settlement.pricing.cascade import PRICE_COLUMNS, with_curve_price
from settlement.rulebook.rules import Rules

CENT = Decimal("0.01")
_MARKETS = {"da": "day-ahead", "rt": "real-time"}


def above_their_curves(shadow_prices: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The rows whose `curve_price` is above the `top` of their demand curve (§4.8, §6.8)."""
    tops = pl.DataFrame(
        [(*constraint, steps[-1].price) for constraint, steps in rules.demand_curves.items()],
        schema={"region": pl.String, "requirement": pl.String, "top": QUANTITY},
        orient="row",
    )
    return (
        with_curve_price(shadow_prices, rules)
        .join(tops, on=["region", "requirement"])
        .filter(pl.col("curve_price") > pl.col("top"))
    )


def above_demand_curves(
    shadow_prices: pl.DataFrame, market: str, rules: Rules, findings: Findings
) -> None:
    if (above := above_their_curves(shadow_prices, rules)).is_empty():
        return
    multiplier = show(rules.number("regulation.movement_multiplier"))
    for _, rows in above.sort("region", "requirement", "time").group_by(
        "region", "requirement", maintain_order=True
    ):
        first = _first(rows)
        parts = f" That is ${first['shadow_price']} plus {multiplier} times the movement price."
        findings.notice(
            "above_demand_curve",
            f"The {_MARKETS[market]} shadow price of {first['region']} {first['requirement']} is"
            f" above its demand curve's top of ${first['top']} at {rows.height} times, first"
            f" ${first['curve_price']} at {first['time']}."
            + ("" if first["curve_price"] == first["shadow_price"] else parts),
        )


def posted_differ(
    posted: pl.DataFrame, cascaded: pl.DataFrame, market: str, findings: Findings
) -> None:
    if (differences := _differences(posted, cascaded)).height:
        findings.notice(
            "posted_price_differs",
            f"{differences.height} posted {_MARKETS[market]} prices differ by over a cent from"
            f" the shadow prices, which were used to settle. {_example(differences)}",
        )


def broken_cascade(
    posted: pl.DataFrame, cascaded: pl.DataFrame, market: str, findings: Findings
) -> None:
    """`cascaded` comes from the shadow prices that `posted` implies, so the two should agree."""
    if (differences := _differences(posted, cascaded)).height:
        findings.notice(
            "broken_cascade",
            f"{differences.height} posted {_MARKETS[market]} prices break the cascade by over a"
            f" cent, and were paid as posted. {_example(differences)}",
        )


def _differences(posted: pl.DataFrame, cascaded: pl.DataFrame) -> pl.DataFrame:
    """A row for each price that differs by over a cent, in order."""
    both = posted.join(
        cascaded.filter("paid"), left_on=["time", "zone"], right_on=["time", "location"]
    )
    gaps = {name: (pl.col(name) - pl.col(f"{name}_right")).abs() > CENT for name in PRICE_COLUMNS}
    if (both := both.filter(pl.any_horizontal(gaps.values()))).is_empty():
        return both
    return pl.concat(
        both.filter(differs).select(
            "time", "zone", product=pl.lit(name), posted=name, cascaded=f"{name}_right"
        )
        for name, differs in gaps.items()
    ).sort("time", "zone", "product")


def _example(differences: pl.DataFrame) -> str:
    return (
        "The first is {product} in zone {zone} at {time}: posted ${posted}, cascaded ${cascaded}."
    ).format_map(_first(differences))


def _first(rows: pl.DataFrame) -> dict[str, str]:
    return {name: show(value) for name, value in rows.row(0, named=True).items()}
