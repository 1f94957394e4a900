"""What every document made from one company's own data must say about it."""

from collections.abc import Sequence
from dataclasses import dataclass

from settlement.charges.common.from_totals import POOLS
from settlement.charges.registry import CHARGES
from settlement.charges.result import OMISSIONS
from settlement.charges.worksheet import OWN_DATA
from settlement.core.findings import some
from settlement.ledger import Connection
from settlement.ledger.notices import page_of_notices
from settlement.ledger.runs import Run, load_report, participants_in


@dataclass(frozen=True)
class LoadCharges:
    """The charges to a company's load that lacked the market's own figures, with their runs."""

    estimated: dict[str, list[Run]]
    not_calculated: dict[str, list[Run]]


def is_shadow_settlement(connection: Connection, runs: Sequence[Run]) -> bool:
    """Whether all the runs were settled from one company's data."""
    named = {run_id for run_id, *_ in page_of_notices(connection, runs, OWN_DATA, 0, 10_000)}
    return bool(runs) and all(
        run.id in named or len(participants_in(connection, run)) == 1 for run in runs
    )


def load_charges(connection: Connection, runs: Sequence[Run]) -> LoadCharges:
    found, has_load = LoadCharges({}, {}), all(run.period.kind == "month" for run in runs)
    for run in runs:  # a month comes after its days, which show whether there is any load
        if (omissions := load_report(connection, run, OMISSIONS)) is None:
            continue
        has_load |= run.period.kind == "day" and "loads" not in omissions["wants"]
        by_charge = omissions.group_by("charge", "made", maintain_order=True).agg("wants")
        for name, is_made, missing in by_charge.iter_rows():
            if (
                name not in CHARGES
                or CHARGES[name].per_resource
                or "loads" in missing
                or not has_load
            ):
                continue
            if name in POOLS and is_made:
                found.estimated.setdefault(name, []).append(run)
            elif not is_made and (name in POOLS or {"rates", "scheduling_costs"} & {*missing}):
                found.not_calculated.setdefault(name, []).append(run)
    return found


def shadow_caveats(connection: Connection, runs: Sequence[Run]) -> list[str]:
    """Empty unless the runs were settled from one company's data."""
    if not is_shadow_settlement(connection, runs):
        return []
    charges, caveats = load_charges(connection, runs), []
    if charges.not_calculated:
        caveats.append(
            "Not calculated, because the market's totals or rates were not given:"
            f" {_listed(charges.not_calculated, runs)}. The total leaves out these charges to load."
        )
    if charges.estimated:
        caveats.append(
            "Estimated from a $/MWh, until the market's actual totals are given:"
            f" {_listed(charges.estimated, runs)}."
        )
    if whole := [str(run.period) for run in runs if run.recovered_pools]:
        caveats.append(
            f"An earlier release charged this company's load the whole pool for {some(whole)},"
            " which is not what NYISO bills. Resettle to correct it."
        )
    return caveats


def _listed(charges: dict[str, list[Run]], runs: Sequence[Run]) -> str:
    """Each charge's title, with its days unless it concerns them all."""
    days = sum(run.period.kind == "day" for run in runs)
    return "; ".join(
        CHARGES[name].title
        + (
            f" ({some([str(run.period) for run in own], 3)})"
            if own[0].period.kind == "day" and len(own) < days
            else ""
        )
        for name, own in charges.items()
    )
