"""Checks that each pattern under a mapping's `[sheets]` matches a name, and no name two tables."""

from collections.abc import Iterable

from settlement.sources.files import MAPPING, SourceFile
from settlement.sources.mapping import SourceMapping, is_pattern
from settlement.sources.reading import Reading


def check_patterns(mapping: SourceMapping, tables: Iterable[str], reading: Reading) -> None:
    """Files of other periods count as matches, since a table may have no file for this one."""
    checked = set(tables) & reading.wanted.keys()
    unmatched = {own: t for t in checked for own in mapping.sheets.get(t, ()) if is_pattern(own)}
    if not unmatched:
        return
    for entry in reading.entries:
        matching = mapping.patterns_matching(*_names(entry.file))
        is_named = mapping.table_called(*_names(entry.file))
        if entry.table in matching.values() and len({*matching.values()}) > 1 and not is_named:
            both = " and ".join(f"{own!r} for {table}" for own, table in matching.items())
            reading.findings.reject(MAPPING, f"matches {entry.file} with both {both}. Narrow one.")
    for name in (*(entry.file for entry in reading.entries), *reading.other_periods):
        if unmatched:
            matching = mapping.patterns_matching(*_names(name))
            unmatched = {own: table for own, table in unmatched.items() if own not in matching}
    for own, table in sorted(unmatched.items()):
        message = f"has the pattern {own!r} for {table}, but no file or sheet matches it."
        reading.findings.reject(
            MAPPING, f"{message} Add the file, or fix the pattern.", absent=True
        )
        reading.damaged.add(table)


def _names(label: str) -> list[str]:
    """Every name that the classifier tries for a file, or for a sheet and its workbook."""
    path, sheet = label[:-1].rpartition("[")[::2] if label.endswith("]") else (label, "")
    return [
        *filter(None, (label, sheet, path, path.rpartition("/")[2], SourceFile(path, bytes).stem))
    ]
