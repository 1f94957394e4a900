"""What every entry of a sources file has in common."""

import os
import re
from abc import abstractmethod
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

from schemas.catalog import TABLES
from settlement.core.errors import InputError, Problem
from settlement.core.periods import Period
from settlement.sources.files import SourceFile

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_URL_PASSWORD = re.compile(r"://[^/:]*:(\S+)@")


def filled_in(setting: str) -> str:
    """The setting with each `${NAME}` taken from the environment."""
    if unset := [name for name in _VARIABLE.findall(setting) if not os.environ.get(name)]:
        raise ValueError(f"the environment variable {unset[0]} is not set")
    return _VARIABLE.sub(lambda name: os.environ[name[1]], setting)


def secrets_in(setting: str) -> list[str]:
    """What a setting takes from the environment, and the password of an address in it."""
    from_environment = [os.environ[name] for name in _VARIABLE.findall(setting)]
    return from_environment + _URL_PASSWORD.findall(filled_in(setting))


def reason_of(error: BaseException, secrets: Collection[str]) -> str:
    """The first line of a library's error, without any of `secrets` that it quotes."""
    text = re.sub(r"(://)\S+@", r"\1", str(error))
    text = re.sub(r"(://[^\s?]+)\?\S+", r"\1", text)
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text.strip().partition("\n")[0].rstrip(".") or type(error).__name__


def _can_be_filled_in(setting: str) -> str:
    filled_in(setting)
    return setting


def _known_table(name: str) -> str:
    if name not in TABLES:
        raise ValueError(f"{name!r} is not a table. They are: {', '.join(TABLES)}")
    return name


def _beside_the_sources_file(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context or "", path.expanduser())


LocalPath = Annotated[Path, AfterValidator(_beside_the_sources_file)]
TableName = Annotated[str, AfterValidator(_known_table)]
Setting = Annotated[str, AfterValidator(_can_be_filled_in)]
"""Text that may name environment variables. It is kept as written, and filled in when used."""


class Place(BaseModel):
    """Somewhere that tables come from."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @property
    @abstractmethod
    def claimed(self) -> Collection[str]:
        """The tables to take from here. If empty, it supplies those that no other place claims."""

    @abstractmethod
    def files(self, period: Period) -> Iterator[SourceFile]: ...


def not_yet(period: Period, file: str, message: str) -> InputError:
    """The place was reached, and does not have the file."""
    return InputError(str(period), [Problem(file, message, absent=True)])
