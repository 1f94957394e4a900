"""What analysts call our columns: names that can mean only one thing, and mere hints."""

import difflib
import re
from collections.abc import Collection

from settlement.sources.formats.headers import column_name

PRODUCTS = ("spin_mw", "nonsync_mw", "reserve30_mw", "regulation_mw")

# Matched whole against a header's letters and digits, once a closing MW or MWh is taken off.
_USUAL = {
    "resource": r"(unit|generator|gen|resource)(id|name)?",
    "participant": r"(market)?participant(id)?|owner",
    "zone": r"(load|nyiso)zone|zonename",
    "uol_mw": r"max|pmax|uol|upperoperatinglimit",
    "spin_mw": r"(10m(in(ute)?)?)?(spin|spinning|sync)(reserves?)?|spin10|10s",
    "nonsync_mw": r"(10m(in(ute)?)?)?non(sync(h|hronous)?|spin|spinning)(reserves?)?|10ns?",
    "reserve30_mw": r"30m(in(ute)?)?((operating)?reserves?)?|reserve30",
    "regulation_mw": r"reg|regulation(capacity)?",
    "energy_mw": r"energy",
    "movement_mw": r"(reg(ulation)?)?(mileage|movement)",
    "performance_index": r"pi|perfindex",
    "basepoint_mw": r"(rtd)?basepoint",
    "agc_basepoint_mw": r"agcbasepoint",
    "load_mwh": r"load",
    "export_mwh": r"exports?",
    "date": r"(operating|market|trade|trading|delivery|flow)?(date|day)",
    "hour_ending": r"(he|h(ou)?rend(ing)?)(ep?t)?",
    "hour_beginning": r"(hb|h(ou)?rbeg(in|inning)?)(ep?t)?",
    "hour": r"hr",
    "interval_start": r"intervalbegin(ning)?",
    "interval_end": r"intervalending",
    "timestamp": r"(date|local)?time(stamp)?(utc|gmt|ep?t)?",
    "time": r"(date|local)?time(stamp)?(utc|gmt|ep?t)?",
    "tag": r"(pi)?(tag|point)(name)?",
}

# Searched for among a header's words. They are for guesses, which the user must confirm.
_HINTS = {
    "resource": r"\b(unit|asset|plant|gen|generator|resource|facility|site|station|battery)\b",
    "participant": r"\b(company|customer|lse|mp|entity|client|org\w*)\b",
    "zone": r"\b(zone|area|location)\b",
    "uol_mw": r"\b(max\w*|uol|limit|capacity|nameplate|rating|size)\b",
    "spin_mw": r"(?<!non )\b(spin\w*|sync\w*|tmsr|sr|10 s)\b",
    "nonsync_mw": r"\b(non ?(spin|sync)\w*|tmnsr|nsr|ns|nspin|nsync\w*|10 n)\b",
    "reserve30_mw": r"\b(r?30|thirty|tmor)\b",
    "regulation_mw": r"^(?!.*\b(mov|mile|perf|rate|score))(?=.*\b(reg|regs|regul\w*|regcap)\b)",
    "movement_mw": r"\b(mov\w*|mile\w*)\b",
    "performance_index": r"\b(perf\w*|score|pi)\b",
    "load_mwh": r"\b(load|demand|usage|consumption|mwh)\b",
    "date": r"\b(date|day|dt)\b",
    "hour_ending": r"\b(he|h(ou)?r end\w*)\b",
    "hour_beginning": r"\b(hb|h(ou)?r (beg|start)\w*)\b",
    "interval_end": r"\b(interval|period|time) end\w*\b|\bend time\b",
    "interval_start": r"\b(interval|period|time) (start|beg\w*)\b|\bstart time\b",
    "agc_mw": r"\b(agc|set ?point|signal)\b",
    "actual_mw": r"\b(actual|net|output|metered)\b",
    "product": r"\b(service|type|commodity|item)\b",
}
_ABOUT_MONEY = r"\b(price|bid|offer|cost|rev\w*|amount|pay\w*|usd|lbmp|mcp|notes?|comments?)\b"


def usual_column(header: str, table: str, names: Collection[str]) -> str | None:
    if re.search(r"[$%]", header):
        return None
    name = column_name(header)
    # On a market's own sheet, its name before a heading adds nothing.
    market = {"da_schedules": "dam?|day_ahead", "rt_schedules": "rtm?|real_time"}.get(table)
    letters = (re.sub(rf"^({market})_", "", name) if market else name).replace("_", "")
    unitless = re.sub(r"mwh?$", "", letters)
    for ours, pattern in _USUAL.items():
        if ours in names and re.fullmatch(pattern, unitless if is_mw(ours) else letters):
            return ours
    return None


def resembles(header: str, name: str) -> bool:
    """Whether a header that we do not know may be meant for one of our columns."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", header)
    words = column_name(spaced).replace("_", " ")
    is_money = "$" in header or re.search(_ABOUT_MONEY, words)
    if (is_mw(name) and (is_money or "%" in header)) or (name == "performance_index" and is_money):
        return False
    if name in _HINTS and re.search(_HINTS[name], words):
        return True
    return difflib.SequenceMatcher(None, column_name(header), name).ratio() > 0.85


def is_mw(name: str) -> bool:
    return name.endswith(("_mw", "_mwh"))
