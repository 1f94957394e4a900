"""A workbook given as the source."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.sources.files import MAPPING, Folder, SourceFile, file_in, is_visible
from settlement.sources.nyiso.names import naming_of

WORKBOOK_ENDINGS = (".xlsx", ".xlsm")


@dataclass(frozen=True)
class LoneWorkbook:
    """With it go the mapping and NYISO's files that lie beside it, and nothing else there."""

    path: Path

    def files(self, period: Period) -> Iterator[SourceFile]:
        if not self.path.is_file():
            raise SettlementError(f"The source {self.path} is not a workbook.")
        size = self.path.stat().st_size
        yield SourceFile(self.path.name, self.path.read_bytes, size, is_dated=False)
        for path in sorted(self.path.parent.iterdir()):
            if path.name == self.path.name or not _goes_with_a_workbook(path.name):
                continue
            if path.is_dir():
                for file in Folder(path).files(period):
                    yield replace(file, name=f"{path.name}/{file.name}")
            elif beside := file_in(path.parent, path.name, period):
                yield beside


def _goes_with_a_workbook(name: str) -> bool:
    is_nyisos = naming_of(SourceFile(name, bytes)).is_exact or name.lower().startswith("oasis_")
    return is_visible(name) and (is_nyisos or name.lower() == MAPPING)
