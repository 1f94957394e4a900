"""The report of `study demand-curve`."""

from collections.abc import Sequence

import polars as pl

from settlement.market_design.charts import Chart, line_chart
from settlement.market_design.lost_load.convolution import is_exact
from settlement.market_design.lost_load.monte_carlo import sampling_bound
from settlement.market_design.lost_load.study import DemandCurves
from settlement.market_design.report import Report, ReportSection, dollars

OVERLAY = "overlay.toml"
_NAMES = {"total10": "10-minute", "total30": "30-minute"}


def demand_curve_report(study: DemandCurves, notes: Sequence[str] = ()) -> Report:
    notes = [
        *notes,
        *map(str, study.risks.notices),
        "The overlay holds only the part of each curve below the requirement, as no more is"
        " bought. The two curves cascade, so a MW of 10-minute reserve can earn both.",
    ]
    if not is_exact(study.risks):
        notes.append("The convolution rounds capacities to 0.1 MW. The simulation does not.")
    at_requirement = {
        f"Value at {mw:,} MW of {_NAMES[name]}": dollars(
            study.lolp.filter(requirement=name, reserve_mw=mw)["value"].item()
        )
        for name, mw in study.required_mw.items()
    }
    return Report(
        study="demand-curve",
        title="Demand curves from the value of lost load",
        summary=(
            "A MW of NYCA reserve is worth the value of lost load times the probability that forced"
            " outages and forecast errors use up all the reserve before it. The curves are saved"
            f" as {OVERLAY}, for --rules."
        ),
        figures={"Value of lost load, per MWh": dollars(study.voll), **at_requirement},
        notes=notes,
        sections=[
            ReportSection("The curves", [_curve(study, name) for name in _NAMES]),
            _probability(study),
            _risks(study),
            ReportSection(
                "The saved steps", [study.steps.filter(requirement=name) for name in _NAMES]
            ),
        ],
        tables={"steps": study.steps, "lolp": study.lolp, "outage_risks": study.risks.units},
    )


def _curve(study: DemandCurves, name: str) -> Chart:
    required = study.required_mw[name]
    saved = study.steps.filter(requirement=name)["to_short_mw", "price"].rows()
    in_effect = [(s.short_mw or required, s.price) for s in study.rules.demand_curves["NYCA", name]]
    points = [
        (label, float(max(required - short_mw, 0)), float(price))
        for label, steps in (("saved overlay", saved), (f"in effect on {study.day}", in_effect))
        for short_mw, price in [*reversed(steps), (0, steps[0][1])]
    ]
    smooth = study.lolp.filter(requirement=name).select(
        curve=pl.lit("VOLL × LOLP"),
        mw=pl.col("reserve_mw").cast(pl.Float64),
        price=pl.col("value").cast(pl.Float64),
    )
    rows = pl.concat([smooth, pl.DataFrame(points, smooth.schema, orient="row")])
    return line_chart(
        f"{_NAMES[name]} reserve",
        rows.filter(pl.col("price") > 0),
        "mw",
        "price",
        by="curve",
        unit="$/MWh, log scale",
        x_label="MW of reserve",
        steps=True,
        log=True,
    )


def _probability(study: DemandCurves) -> ReportSection:
    rows = study.lolp.drop("value").unpivot(index=["requirement", "reserve_mw"])
    rows = rows.with_columns(curve=pl.format("{}, {}", "requirement", "variable"))
    gap, bound = study.largest_gap, sampling_bound(study.draws)
    return ReportSection(
        "Loss of load probability",
        [
            f"{study.draws:,} draws with seed {study.seed}, beside a convolution of the same risks."
            f" They differ by at most {gap:.5f}, which is {'within' if gap <= bound else 'beyond'}"
            f" the {bound:.5f} that sampling allows 999 times in 1,000.",
            line_chart(
                "Probability of losing more than the reserve",
                rows.filter(pl.col("value") * study.draws >= 0.5),
                "reserve_mw",
                "value",
                by="curve",
                unit="probability, log scale",
                x_label="MW of reserve",
                log=True,
            ),
        ],
    )


def _risks(study: DemandCurves) -> ReportSection:
    capacity, chance = pl.col("capacity_mw"), pl.col("outage_probability")
    technologies = study.risks.units.group_by("technology").agg(
        pl.len().alias("units"),
        capacity.sum(),
        chance.first(),
        expected_outage_mw=(capacity.cast(pl.Float64) * chance).sum(),
    )
    errors = [(name, e.mean_mw, e.deviation_mw) for name, e in sorted(study.risks.errors.items())]
    return ReportSection(
        "The risks",
        [
            "A unit fails with probability 1 − exp(−PF × ORP / MSTUO). Each error is normal and"
            " floored at zero, and that of interchange counts for 10-minute reserve alone.",
            technologies.sort("technology"),
            pl.DataFrame(errors, ["error", "mean_mw", "deviation_mw"], orient="row"),
        ],
    )
