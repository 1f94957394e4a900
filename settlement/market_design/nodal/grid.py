"""The network as shift factors: given, or from a lossless DC power flow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from settlement.core.findings import Findings, some
from settlement.core.inputs import Inputs
from settlement.market_design.arrays import floats
from settlement.market_design.solver import Floats


@dataclass(frozen=True)
class Grid:
    buses: pl.Series
    branches: pl.DataFrame
    """The monitored ones."""
    shift_factors: Floats
    """DF, by branch and bus."""

    @cached_property
    def limits(self) -> Floats:
        return floats(self.branches["limit_mw"])

    def positions(self, buses: pl.Series) -> NDArray[np.intp]:
        return _positions(buses, self.buses)

    def by_bus(self, positions: NDArray[np.intp], mw: ArrayLike) -> Floats:
        return np.bincount(positions, mw, len(self.buses)).astype(float)


def flows_of(factors: Floats, injections: Floats) -> Floats:
    """`factors @ injections`, added up in order of size, and so the same in any order of buses."""
    flows: Floats = np.sort(factors * injections, axis=-1).sum(axis=-1)
    return flows


def make_grid(inputs: Inputs, findings: Findings) -> Grid | None:
    """None if `findings` has gained the reason."""
    buses, monitored = inputs["buses"]["bus"], inputs["branches"].drop_nulls("limit_mw")
    if monitored.is_empty():
        findings.reject(inputs.files("branches"), "has no branch with a limit_mw. Give one.")
        return None
    if inputs["shift_factors"].height:
        factors = _given_factors(inputs, monitored, findings)
    else:
        factors = _dc_factors(inputs, findings)
    return None if factors is None else Grid(buses, monitored, factors)


def _given_factors(inputs: Inputs, monitored: pl.DataFrame, findings: Findings) -> Floats | None:
    pairs = monitored.select("branch").join(inputs["buses"].select("bus"), how="cross")
    given = pairs.join(inputs["shift_factors"], on=pairs.columns, how="left").sort(pairs.columns)
    if (missing := given.filter(pl.col("shift_factor").is_null())).height:
        message = "has no row for branch {branch} and bus {bus}. Add it, even if it is 0."
        findings.reject_rows(missing, None, message, table=inputs.files("shift_factors"))
        return None
    return floats(given["shift_factor"]).reshape(monitored.height, -1)


def _dc_factors(inputs: Inputs, findings: Findings) -> Floats | None:
    # SciPy is imported after the solver module, which says how to get it.
    from scipy import sparse
    from scipy.sparse import csgraph, linalg

    buses, branches = inputs["buses"]["bus"], inputs.traced("branches")
    for column in ("from_bus", "to_bus", "reactance"):
        message = "is empty. Fill it in, or give shift_factors."
        findings.reject_rows(branches.filter(pl.col(column).is_null()), column, message)
    loops = branches.filter(pl.col("from_bus") == pl.col("to_bus"))
    findings.reject_rows(loops, "to_bus", "is the same as from_bus.")
    weights = _reference_weights(inputs, findings)
    if findings.problems:
        return None

    at_bus = sparse.eye_array(len(buses), format="csr")
    leaves, enters = (at_bus[_positions(branches[end], buses)] for end in ("from_bus", "to_bus"))
    flow_by_angle = sparse.diags_array(1 / floats(branches["reactance"])) @ (leaves - enters)
    susceptance = ((leaves - enters).T @ flow_by_angle).tocsc()
    count, island = csgraph.connected_components(susceptance, directed=False)
    if count > 1:
        cut_off = some(buses.filter(island != np.bincount(island).argmax()).to_list())
        findings.reject(inputs.files("branches"), f"no path joins bus {cut_off} to the rest.")
        return None
    monitored = flow_by_angle[np.flatnonzero(branches["limit_mw"].is_not_null())].toarray()
    to_first_bus = np.zeros_like(monitored)
    to_first_bus[:, 1:] = linalg.splu(susceptance[1:, 1:]).solve(monitored[:, 1:].T).T
    factors: Floats = to_first_bus - (to_first_bus @ weights / weights.sum())[:, None]
    # Which bus comes first sways the last digits, and must sway nothing that is paid.
    return factors.round(9) + 0.0


def _reference_weights(inputs: Inputs, findings: Findings) -> Floats:
    """The reserve constraints do not balance, so where the reference lies changes their flows."""
    buses = inputs["buses"]
    weights = floats(buses["reference_weight"], 0)
    if buses["reference_weight"].is_null().all():
        loads = inputs["forecasts"].filter(kind="load")
        at = _positions(loads["bus"], buses["bus"])
        weights = np.bincount(at, floats(loads["now_mw"]), buses.height).astype(float)
    if not weights.any():
        findings.reject(inputs.files("buses"), "needs a reference_weight above 0, or some load.")
    return weights


def _positions(names: pl.Series, among: pl.Series) -> NDArray[np.intp]:
    return names.cast(pl.Enum(among)).to_physical().to_numpy().astype(np.intp)
