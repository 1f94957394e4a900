"""The read stage: every file of a source, into one typed frame per table."""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from functools import cache, partial

import polars as pl
from blake3 import blake3

from schemas.catalog import TABLES
from schemas.table import Table
from settlement.core.errors import SettlementError
from settlement.core.findings import SAMPLE_NOTICE, some
from settlement.core.inputs import UnreadFile
from settlement.core.periods import Period
from settlement.sources.classifier import Classifier, InputFile
from settlement.sources.files import MADE_UP, MAPPING, Source, SourceFile
from settlement.sources.formats.encodings import as_utf8
from settlement.sources.formats.grid import number_rows
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.formats.unpacking import archive_members, content_of
from settlement.sources.frames import Frame, as_polars
from settlement.sources.lookalikes import table_like
from settlement.sources.many_days import ManyDays
from settlement.sources.mapping import NO_MAPPING, SourceMapping
from settlement.sources.mapping_file import MappingError, parse_mapping
from settlement.sources.patterns import check_patterns
from settlement.sources.precedence import gather
from settlement.sources.reading import USED_AS_MAPPING, FileEntry, Reading
from settlement.system import toml_files

__all__ = ["Reading", "files_bearing_on", "read_days", "read_frames", "read_source", "tables_of"]

OWN_DATA = "own_data"
"""The code of the notice that the mapping names the participant whose files these are."""

Wanted = Collection[str] | Mapping[str, Table] | None
"""Tables by name, or tables that need not be in the catalog. None means the period's own."""


def tables_of(period: Period) -> dict[str, Table]:
    """The tables that a run of this period reads."""
    return {name: t for name, t in TABLES.items() if t.scope in ("standing", period.kind)}


def read_source(source: Source, period: Period, tables: Wanted = None) -> Reading:
    return _read(source, period, tables, ManyDays())


def read_days(source: Source, days: Sequence[date]) -> list[Reading]:
    """Each day as `read_source` gives it, but a file of many days is typed only once."""
    many = ManyDays(days)
    return [_read(source, Period.day(day), None, many) for day in days]


def read_frames(
    frames: Mapping[str, Frame],
    period: Period,
    tables: Mapping[str, Table] | None = None,
    many: ManyDays | None = None,
) -> Reading:
    """Frames are read just as files are, so they may hold text or typed values."""
    reading = Reading(period, tables or tables_of(period))
    for name, frame in frames.items():
        if name not in reading.wanted:
            whole, known = "this study" if tables else f"a {period.kind}", ", ".join(reading.wanted)
            raise SettlementError(f"{name!r} is not a table of {whole}. They are: {known}.")
        (many or ManyDays()).add(reading, name, name, number_rows(as_polars(name, frame), first=1))
    return reading


def files_bearing_on(source: Source, period: Period) -> list[SourceFile]:
    """The files that decide what `read_source` gives. Those that it would not open are empty."""
    reading = Reading(period, tables_of(period))
    files, classifiers = _listed(source, reading)
    bearing = []
    for file in files:
        unopened = None if _is_mapping(file) else classifiers[file.place].by_name(file)
        if not (unopened and unopened.is_expected):
            bearing.append(replace(file, read=bytes, size=0) if unopened else file)
    return bearing


def _read(source: Source, period: Period, tables: Wanted, many: ManyDays) -> Reading:
    """Files are read in parallel, and gathered in the source's order."""
    if not isinstance(tables, Mapping):
        tables = {name: TABLES[name] for name in tables or tables_of(period)}
    reading = Reading(period, tables)
    files, classifiers = _listed(source, reading)
    # Without its mapping, a source would be rejected for every name in it.
    reading.findings.raise_problems(period)

    def read_apart(file: SourceFile) -> list[tuple[InputFile, Reading]]:
        classifier = classifiers[file.place]
        return [
            (input_file if input_file.table == "events" else replace(input_file, cells=None), own)
            for input_file in _input_files(file, period, classifier, many)
            for own in [_read_input_file(input_file, file, period, classifier, many)]
        ]

    if any(file.name == MADE_UP for file in files):
        reading.findings.notices.append(SAMPLE_NOTICE)
    with ThreadPoolExecutor(pl.thread_pool_size()) as threads:
        read = threads.map(read_apart, (file for file in files if not _is_mapping(file)))
        gather(reading, [each for input_files in read for each in input_files])
    for file in filter(_is_mapping, files):
        check_patterns(
            classifiers[file.place].mapping, tables if file.tables is None else file.tables, reading
        )
    _notice_skipped(reading)
    return reading


def _listed(source: Source, reading: Reading) -> tuple[list[SourceFile], dict[int, Classifier]]:
    """The period's files, and a classifier for each place that they come from."""
    files, mappings = [], {}
    for file in source.files(reading.period):
        if not file.may_hold(reading.period):
            reading.other_periods.append(file.name)
            continue
        if _is_mapping(file):
            file = replace(file, read=cache(file.read))
            mappings[file.place] = _mapping(file, reading)
        files.append(file)
    reading.mapping = next(iter(mappings.values()), NO_MAPPING)
    reading.movement_from_agc = any(mapping.movement_from_agc for mapping in mappings.values())
    for owner in dict.fromkeys(filter(None, (m.participant for m in mappings.values()))):
        message = f"{MAPPING} names {owner}, so these files are read as that company's own data."
        reading.findings.notice(OWN_DATA, message, owner)
    places = {file.place for file in files}
    return files, {n: Classifier(reading.wanted, mappings.get(n, NO_MAPPING)) for n in places}


def _is_mapping(file: SourceFile) -> bool:
    return file.name.lower() == MAPPING


def _mapping(file: SourceFile, reading: Reading) -> SourceMapping:
    try:
        mapping = parse_mapping(as_utf8(content_of(file, toml_files.MOST_BYTES))[0], reading.wanted)
    except (MappingError, UnreadableFileError) as error:
        for fault in error.args:
            reading.findings.reject(file.name, fault)
        return NO_MAPPING
    note = USED_AS_MAPPING if mapping else "is a bill's mapping, not a source's"
    reading.entries.append(FileEntry(file.name, note=note, is_missed=not mapping))
    return mapping or NO_MAPPING


def _input_files(
    file: SourceFile, period: Period, classifier: Classifier, many: ManyDays
) -> Sequence[InputFile]:
    """A file, a workbook's sheets, or all that an archive holds."""
    if file.name == MADE_UP:
        return [InputFile(file.name, why_not="marks the source as sample data", is_expected=True)]
    if not file.may_hold(period):
        return [InputFile(file.name, span=file.span)]
    if input_file := classifier.by_name(file):
        return [input_file]
    if file.ending == ".zip":
        try:
            members = list(archive_members(file))
        except UnreadableFileError as error:
            return [classifier.damaged_archive(file, error)]
        inside = [
            input_file
            for member in members
            for input_file in _input_files(member, period, classifier, many)
        ]
        return inside or [InputFile(file.name, why_not="is empty")]
    input_files = _sharing(many, file.span).once(
        (file.place, file.name), partial(classifier.input_files, file)
    )
    return [replace(input_file, span=input_file.span or file.span) for input_file in input_files]


def _read_input_file(
    input_file: InputFile, file: SourceFile, period: Period, classifier: Classifier, many: ManyDays
) -> Reading:
    own = Reading(period, classifier.wanted, mapping=classifier.mapping)
    own.findings.notices += input_file.remarks
    span, is_month = input_file.span, period == Period.month_of(period.first_day)
    if span and not period.overlaps(span.first_day, span.last_day):
        own.other_periods.append(input_file.name)
    elif (
        is_month
        and span
        and span.kind == "day"
        and input_file.table in ("participants", "resources")
    ):
        own.entries.append(
            FileEntry(input_file.name, note="is one day's, and is taken from that day's run")
        )
    elif input_file.fault:
        own.reject(input_file.table, input_file.name, input_file.fault)
    elif input_file.table and input_file.cells is not None:
        _sharing(many, span).add(
            own, input_file.table, input_file.name, input_file.cells, file.place
        )
    else:
        # Not only the first rows: a file with a row per tag may be sorted by tag.
        cells = input_file.cells
        if cells is not None and cells.height > 1000:
            cells = cells.gather_every(cells.height // 1000 + 1).vstack(cells.head(1000))
        own.entries.append(
            FileEntry(
                input_file.name,
                None,
                None,
                input_file.why_not,
                not input_file.is_expected,
                cells,
                input_file.is_unknown,
            )
        )
        like = partial(table_like, input_file, classifier.mapping)
        if table := many.once((table_like, file.place, input_file.name), like):
            own.unread.append(UnreadFile(input_file.name, table, _digest(file)))
    return own


def _sharing(many: ManyDays, span: Period | None) -> ManyDays:
    """Nothing is kept of a file that is named for one day."""
    return ManyDays() if span and span.kind == "day" else many


def _digest(file: SourceFile) -> str:
    try:
        return blake3(content_of(file)).hexdigest()[:16]
    except UnreadableFileError:
        return ""


def _notice_skipped(reading: Reading) -> None:
    by_reason: dict[str | None, list[str]] = {}
    for entry in reading.entries:
        if entry.is_missed:
            reason = None if entry.is_unknown else entry.note
            by_reason.setdefault(reason, []).append(entry.file)
    for reason, files in by_reason.items():
        if reason is None:
            message = f"Skipped, as matching no table: {some(files)}."
        else:
            message = f"Skipped {some(files)}: {'each' if files[1:] else 'it'} {reason}."
        reading.findings.notice("unknown_file", message)
