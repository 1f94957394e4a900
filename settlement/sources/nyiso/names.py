"""What a file's name says about which of NYISO's reports it is."""

import re
from dataclasses import dataclass

from settlement.sources.files import SourceFile, plain_names

MASKED_BIDS = "biddata_genbids"
"""In the name of a file of generators' bids."""

_REPORTS = {
    "damasp": "da_posted_prices",
    "rtasp": "rt_posted_prices",
    r"damlbmp(_zone|_gen)?": "da_lbmps",
    r"realtime_(zone|gen)": "rt_lbmps",
    "palintegrated": "zonal_loads",
    r"real_?time_?events": "events",
}
_OTHER_REPORTS = {
    r"ref(erence)?_?bus|refbus\w*": "NYISO's price at the reference bus",
    r"rtc\w*|ham(lbmp|asp)?|real_time_commitment|(look|hour)_?ahead|advisory|forecast": (
        "a look-ahead price"
    ),
    r"rtlbmp|twi|time_weighted": "NYISO's hourly average of the real-time price",
}
_MARKETS = {"da": r"dam?|day_?ahead", "rt": r"rt[dm]?|real_?time"}


@dataclass(frozen=True)
class Naming:
    table: str | None = None
    is_exact: bool = False
    """Whether it is the exact name that NYISO gives, so that the file can be nothing else."""
    other: str | None = None
    """What it is, if it is a report that is not used for settlement."""
    market: str | None = None
    is_nyisos: bool = False
    """Whether it has the form of NYISO's names, whichever report it is."""


def naming(stem: str) -> Naming:
    """`stem` is a file's name without its ending, or a sheet's."""
    stem = stem.lower()
    *_, name = plain_names(stem)
    is_nyisos = re.match(r"\d{8}[a-z]|oasis_", stem) is not None

    def says(pattern: str) -> bool:
        return re.search(rf"(?<![a-z])({pattern})(?![a-z])", name) is not None

    if re.fullmatch(r"realtime_(zone|gen)_lbmp", stem):
        return Naming(other="NYISO's price of the moment", is_nyisos=True)
    if other := next((what for pattern, what in _OTHER_REPORTS.items() if says(pattern)), None):
        return Naming(other=other, is_nyisos=is_nyisos)
    # "Realtime" alone is a word that anyone's file may be called.
    name = "realtime_zone" if is_nyisos and name == "realtime" else name
    for pattern, table in _REPORTS.items():
        if says(pattern):
            return Naming(table, re.fullmatch(rf"(\d+_?)?({pattern})(_csv)?", name) is not None)
    markets = [market for market, pattern in _MARKETS.items() if says(pattern)]
    return Naming(market=markets[0] if len(markets) == 1 else None, is_nyisos=is_nyisos)


def naming_of(file: SourceFile) -> Naming:
    """A file named by its date alone goes by its folder, as in `rtasp/2019-05-29.csv`."""
    names = [file.stem, *reversed(file.name.removesuffix(".zip").split("/")[:-1])]
    return naming(next((name for name in names if re.search("[A-Za-z]", name)), ""))


def table_by_name(file: SourceFile) -> str | None:
    return naming_of(file).table
