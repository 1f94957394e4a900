"""Each corrected formula: the release that corrected it, and the lines that it can change."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from settlement.charges.common.from_totals import POOLS
from settlement.charges.corrections import reach
from settlement.core.inputs import Inputs


@dataclass(frozen=True)
class FormulaCorrection:
    release: str
    name: str
    rule: str
    """What holds from that release on."""
    charges: tuple[str, ...]
    """Those whose formula changed. A charge that recovers their pool follows from them."""
    reach: Callable[[Inputs], pl.DataFrame]


_ASSURED = ("margin_assurance", "real_time_guarantee")
_REAL_TIME = (*_ASSURED, "pickup_guarantee")

CORRECTIONS = (
    FormulaCorrection(
        "0.2.0",
        "self-flexible units",
        "DAMAP covers a flexible unit that committed itself",
        _REAL_TIME,
        reach.self_flexible,
    ),
    FormulaCorrection(
        "0.2.0",
        "own commitment",
        "a unit that committed itself for energy has no day-ahead BPCG that day",
        ("day_ahead_guarantee",),
        reach.partly_self_committed,
    ),
    FormulaCorrection(
        "0.2.0",
        "regulating units",
        "uplift leaves out the move that the revenue adjustment settled",
        _ASSURED,
        reach.committed_regulators,
    ),
    FormulaCorrection(
        "0.2.0",
        "minimum generation",
        "uplift covers minimum generation only in the share reached",
        ("day_ahead_guarantee", *_REAL_TIME),
        reach.below_minimum,
    ),
    FormulaCorrection(
        "0.2.0",
        "failed starts",
        "BPCG covers a real-time start only as far as the unit got",
        ("real_time_guarantee", "pickup_guarantee"),
        reach.short_starts,
    ),
    FormulaCorrection(
        "0.2.0",
        "repeated starts",
        "a real-time start counts only for what it adds to its hour's day-ahead start",
        ("real_time_guarantee", "pickup_guarantee"),
        reach.repeated_starts,
    ),
    FormulaCorrection(
        "0.2.0",
        "raised bids",
        "neither BPCG nor DAMAP counts a cut in an hour whose bid was raised",
        _REAL_TIME,
        reach.changed_bids,
    ),
    FormulaCorrection(
        "0.2.0",
        "local guarantees",
        "exports pay no uplift for local reliability",
        ("local_guarantee_charge",),
        reach.local_exports,
    ),
    FormulaCorrection(
        "0.2.0",
        "reliability zones",
        "a unit's hours must name the same zones for one BPCG",
        (),
        reach.mixed_zones,
    ),
    FormulaCorrection(
        "0.2.0",
        "station service",
        "what a generator draws counts as no output",
        ("undergeneration", "dispatch_deviation"),
        reach.drawing_power,
    ),
    FormulaCorrection(
        "0.2.0",
        "tested capability",
        "voltage support pays no MVAr above the best valid test",
        ("voltage_support_payment", "voltage_support_forfeit"),
        reach.above_a_test,
    ),
    FormulaCorrection(
        "0.2.0",
        "replacement cost",
        "a failure of voltage support is charged the cost of the next day's orders too",
        ("voltage_support_replacement",),
        reach.replaced,
    ),
    FormulaCorrection(
        "0.2.0",
        "divested units",
        "a divested black start unit still forfeits what it was paid before",
        ("black_start_forfeit",),
        reach.divested,
    ),
    FormulaCorrection(
        "0.3.0",
        "one company's load",
        "one company's load is not charged a whole pool",
        tuple(POOLS),
        reach.one_company,
    ),
)


def corrections_since(program_version: str) -> list[FormulaCorrection]:
    """Those made after this version. There are none if it is not a release's number."""
    try:
        recorded = _numbers(program_version)
    except ValueError:
        return []
    return [each for each in CORRECTIONS if recorded < _numbers(each.release)]


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")))
