"""The columns that the nodal study reads from the RTS-GMLC test system's source files."""

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table


class Bus(pa.DataFrameModel):
    bus_id: pl.String = c.identifier("Bus ID")
    area: pl.String = c.identifier("Area")
    mw_load: c.Number = c.mw("MW Load")


class Branch(pa.DataFrameModel):
    uid: pl.String = c.identifier("UID")
    from_bus: pl.String = c.identifier("From Bus")
    to_bus: pl.String = c.identifier("To Bus")
    x: c.Number = c.mw("X", positive=True)
    cont_rating: c.Number = c.mw("Cont Rating")
    tr_ratio: c.Number = c.mw("Tr Ratio")


class Gen(pa.DataFrameModel):
    gen_uid: pl.String = c.identifier("GEN UID")
    bus_id: pl.String = c.identifier("Bus ID")
    unit_type: pl.String = c.identifier("Unit Type")
    pmax_mw: c.Number = c.mw("PMax MW")
    pmin_mw: c.Number = c.mw("PMin MW")
    ramp_rate_mw_min: c.Number = c.mw("Ramp Rate MW/Min")
    fuel_price_mmbtu: c.Number = c.price("Fuel Price $/MMBTU")
    vom: c.Number = c.price("VOM")
    output_pct_1: c.Number = c.ratio("Output_pct_1")
    output_pct_2: c.Number = c.ratio("Output_pct_2")
    hr_incr_1: c.Number = c.mw("HR_incr_1")
    hr_incr_2: c.Number = c.mw("HR_incr_2")
    hr_incr_3: c.Number = c.mw("HR_incr_3")


TABLES = (
    Table("bus", Bus, ("bus_id",), "other"),
    Table("branch", Branch, ("uid",), "other"),
    Table("gen", Gen, ("gen_uid",), "other"),
)
