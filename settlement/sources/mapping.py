"""What a source's `mapping.toml` says: the user's own names, and how their data is laid out."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache

from settlement.sources.files import plain_names

Names = Mapping[str, tuple[str, ...]]

_LONGEST_TAG = 255


@dataclass(frozen=True)
class SourceMapping:
    participant: str | None = None
    blank_is_zero: bool = False
    hours: str | None = None
    """Whether a bare `hour` is the hour "beginning" or "ending"."""
    stamps: str | Mapping[str, str] | None = None
    """Whether a bare time stamp is the "start" or the "end" of its interval, perhaps by table."""
    five_minute_rows: bool = False
    movement_from_agc: bool = False
    ignore: tuple[str, ...] = ()
    sheets: Names = field(default_factory=dict)
    columns: Names = field(default_factory=dict)
    columns_by_table: Mapping[str, Names] = field(default_factory=dict)
    resource_names: Names = field(default_factory=dict)
    """Other names for each resource, such as the historian's."""
    tag_patterns: tuple[str, ...] = ()
    tags: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """The resource and the column of each tag that is listed by name."""

    def table_called(self, *names: str) -> str | None:
        """The table that a file or sheet stands for, perhaps with a date or a number added."""
        tables = {
            next(iter(plain_names(own))): table
            for table, owns in self.sheets.items()
            for own in owns
            if not is_pattern(own)
        }
        return next((tables[p] for name in names for p in plain_names(name) if p in tables), None)

    def patterns_matching(self, *names: str) -> dict[str, str]:
        """The table of each pattern under `[sheets]` that one of the names matches."""

        def fits(name: str, pattern: str) -> bool:
            # A pattern for files must not also take every sheet in them, or a folder's files.
            is_alike = ("/" in name, name.endswith("]")) == ("/" in pattern, pattern.endswith("]"))
            return is_alike and _matches(name, pattern)

        return {
            own: table
            for table, owns in self.sheets.items()
            for own in owns
            if is_pattern(own) and any(fits(name, own) for name in names)
        }

    def ignores(self, *names: str) -> bool:
        """Whether a folder, file, sheet, column, tag or product is listed under `ignore`."""
        return any(_matches(name, pattern) for pattern in self.ignore for name in names)

    def stamps_of(self, table: str) -> str | None:
        return self.stamps.get(table) if isinstance(self.stamps, Mapping) else self.stamps

    def resource_called(self, name: str) -> str:
        return self._resources.get(as_typed(name), name)

    def listed_tag(self, tag: str) -> tuple[str, str] | None:
        return self._tags.get(as_typed(tag))

    def splits_of(self, tag: str) -> list[tuple[str, str]]:
        """Each resource and column, as the tag spells them, that a pattern can read in it.

        `GT_1_SPIN` has two. One whose resource is under `[resource_names]` comes first, and then
        those with the shorter resource.
        """
        splits = [split for pattern in self.tag_patterns for split in _splits(tag, pattern)]
        return sorted(splits, key=lambda split: as_typed(split[0]) not in self._resources)

    @cached_property
    def _resources(self) -> dict[str, str]:
        return {as_typed(own): ours for ours, owns in self.resource_names.items() for own in owns}

    @cached_property
    def _tags(self) -> dict[str, tuple[str, str]]:
        return {as_typed(tag): meant for tag, meant in self.tags.items()}


NO_MAPPING = SourceMapping()


@lru_cache(4096)
def as_typed(name: str) -> str:
    """A name apart from its case and spacing. Signs count: `Reg $` is not `Reg`."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def column_called(header: str, names: Names, among: Collection[str]) -> str | None:
    owners = (name for name, owns in names.items() if as_typed(header) in map(as_typed, owns))
    return next((name for name in owners if name in among), None)


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(as_typed(name), as_typed(pattern).replace("[", "[[]"))


@lru_cache(4096)
def _splits(tag: str, pattern: str) -> tuple[tuple[str, str], ...]:
    form = re.escape(pattern).replace(r"\*", ".*").replace(r"\{column\}", "(?P<column>.+)")
    lengths = range(1, len(tag) if len(tag) <= _LONGEST_TAG else 0)
    sized = (form.replace(r"\{resource\}", f"(?P<resource>.{{{n}}})") for n in lengths)
    matches = filter(None, (re.fullmatch(each, tag, re.IGNORECASE) for each in sized))
    return tuple((found["resource"].strip(), found["column"].strip()) for found in matches)
