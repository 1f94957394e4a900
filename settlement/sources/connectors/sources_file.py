"""The sources file: a TOML list of places, and which tables each one supplies."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from schemas.catalog import TABLES
from settlement.core.errors import MOST_PROBLEMS_SHOWN, SettlementError
from settlement.core.periods import Period
from settlement.sources.connectors.mounts import MountedFolder
from settlement.sources.connectors.place import LocalPath, Place, TableName
from settlement.sources.connectors.query import Queries
from settlement.sources.connectors.site import NyisoSite
from settlement.sources.connectors.storage import ObjectStorage
from settlement.sources.files import SourceFile
from settlement.sources.lone_workbook import WORKBOOK_ENDINGS, LoneWorkbook
from settlement.system.toml_files import read_toml


class LocalFolder(Place):
    path: LocalPath
    tables: tuple[TableName, ...] = ()

    @property
    def claimed(self) -> Collection[str]:
        return self.tables

    def files(self, period: Period) -> Iterator[SourceFile]:
        is_workbook = self.path.suffix.lower() in WORKBOOK_ENDINGS and self.path.is_file()
        yield from (LoneWorkbook if is_workbook else MountedFolder)(self.path).files(period)


class SourcesFile(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    folder: list[LocalFolder] = []
    storage: list[ObjectStorage] = []
    nyiso: list[NyisoSite] = []
    sql: list[Queries] = []

    @property
    def places(self) -> list[Place]:
        return [*self.folder, *self.storage, *self.nyiso, *self.sql]

    def files(self, period: Period) -> Iterator[SourceFile]:
        unclaimed = set(TABLES).difference(*(place.claimed for place in self.places))
        for number, place in enumerate(self.places):
            tables = frozenset(place.claimed or unclaimed)
            yield from (replace(file, place=number, tables=tables) for file in place.files(period))


def read_sources_file(path: Path) -> SourcesFile:
    document = read_toml(path, "sources")
    try:
        sources = SourcesFile.model_validate(document, context=path.absolute().parent)
    except ValidationError as error:
        raise SettlementError("\n".join([f"{path} was rejected:", *_faults(error)])) from None
    if not sources.places:
        raise SettlementError(f"{path} lists no [[folder]], [[storage]], [[nyiso]] or [[sql]].")
    return sources


def _faults(error: ValidationError) -> Iterator[str]:
    """Pydantic's own text is not used, as it quotes the values, passwords included."""
    for fault in error.errors()[:MOST_PROBLEMS_SHOWN]:
        where = [str(part + 1) if isinstance(part, int) else part for part in fault["loc"]]
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            message = "there is no such setting"
        elif fault["type"] == "list_type" and len(where) == 1:
            message = f"begin each entry with [[{where[0]}]], in double brackets"
        elif fault["type"] == "tuple_type":
            message = "must be a list, in brackets"
        yield f"  - {'.'.join(part for part in where if part != '[key]')}: {message}."
