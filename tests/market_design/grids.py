"""Three-bus cases for the nodal study."""

import numpy as np
import polars as pl

NOON = "2024-07-16T12:00:00-04:00"


def table(text):
    """A frame of text from lines of cells; a dash is an empty cell."""
    header, *rows = [line.split() for line in text.strip().splitlines()]
    cells = [[None if cell == "-" else cell for cell in row] for row in rows]
    return pl.DataFrame(cells, dict.fromkeys(header, pl.String), orient="row")


def at_noon(text):
    return table(text).with_columns(time=pl.lit(NOON))


FACTORS = table("""
    minutes load solar wind
    10      0.5  0.2   0.3
    30      0.5  0.25  0.25""")


def triangle(ab="-", ac="-", bc="-"):
    """Equal branches, with 150 MW of load at C, which is thus the reference.

    A MW from A puts 2/3 on AC and 1/3 on AB; a MW from B puts 1/3 on AC and −1/3 on AB.
    """
    return {
        "buses": table("bus \n A \n B \n C"),
        "branches": table(f"""
            branch from_bus to_bus reactance limit_mw
            AB     A        B      0.1       {ab}
            AC     A        C      0.1       {ac}
            BC     B        C      0.1       {bc}"""),
        "units": table("""
            resource participant bus min_mw max_mw sr_price
            GA       PA          A   0      200    1
            GB       PB          B   0      200    4
            GC       PC          C   0      200    9"""),
        "energy_steps": table("resource up_to_mw price \n GA 200 10 \n GB 200 30 \n GC 200 100"),
        "forecasts": at_noon("""
            bus kind participant now_mw in_10_mw in_30_mw
            C   load LSE         150    150      150"""),
        "reserve_demand": table("product up_to_mw price \n sr 24 850"),
    }


def busy_triangle(seed):
    """Every product, virtual trades and tight limits, with figures drawn from the seed."""
    random = np.random.default_rng(seed)

    def drawn(low, high, count):
        return random.uniform(low, high, count).round(2)

    names = [f"{bus}{n}" for n in (1, 2, 3) for bus in "ABC"]
    products = ["sr", "secr", "rur10_up", "rur10_down", "rur30"]
    now = np.concatenate([drawn(60, 160, 3), drawn(20, 60, 3)])
    return {
        "buses": pl.DataFrame({"bus": list("ABC"), "reference_weight": drawn(1, 3, 3)}),
        "branches": triangle()["branches"].with_columns(
            limit_mw=drawn(30, 70, 3),
            penalty_price=2000,
            sr=random.random(3) < 0.4,
            secr=random.random(3) < 0.4,
        ),
        "units": pl.DataFrame(
            {
                "resource": names,
                "participant": "GEN",
                "bus": list("ABC") * 3,
                "min_mw": 5,
                "max_mw": 150,
                "ramp_rate": drawn(2, 6, 9),
                "online": [True] * 6 + [False] * 3,
                **{f"{product}_price": drawn(1, 12, 9) for product in products},
            }
        ),
        "energy_steps": pl.DataFrame(
            {"resource": names, "up_to_mw": 150, "price": drawn(10, 70, 9)}
        ),
        "forecasts": pl.DataFrame(
            {
                "time": NOON,
                "bus": list("ABCABC"),
                "kind": ["load"] * 3 + ["wind", "solar", "wind"],
                "participant": "LSE",
                "now_mw": now,
                "in_10_mw": now + drawn(1, 6, 6),
                "in_30_mw": now + drawn(7, 14, 6),
            }
        ),
        "uncertainty_factors": FACTORS,
        "reserve_demand": pl.DataFrame(
            {"product": products, "up_to_mw": drawn(20, 50, 5), "price": drawn(30, 200, 5)}
        ),
        "virtuals": at_noon("""
            trade participant kind bus sink_bus mw price
            V1    TRADER      inc  A   -        9  35
            V2    TRADER      dec  B   -        7  -
            V3    TRADER      utc  C   A        11 3"""),
    }
