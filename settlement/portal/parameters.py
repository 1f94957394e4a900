"""What routes accept. A value that does not fit is refused before it reaches the ledger."""

from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, Literal

from fastapi import Path, Query
from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    Field,
    PlainValidator,
    field_validator,
)

from settlement.core.errors import SettlementError
from settlement.core.line_key import LineKey
from settlement.core.periods import Period
from settlement.ledger.books.stamps import today
from settlement.ledger.disputes import Outcome

_LARGEST = 2**31 - 1

# FastAPI would take a dataclass for a request's body, so it is told only of the text.
if TYPE_CHECKING:
    _ParsedPeriod = Period
else:
    _ParsedPeriod = str


def _period_of(*kinds: str) -> PlainValidator:
    examples = {"day": "a day (2019-05-29)", "month": "a month (2019-05)"}

    def parse(text: Any) -> Period:
        try:
            if (period := Period.parse(str(text))).kind in kinds:
                return period
        except SettlementError:
            pass
        raise ValueError(f"must be {' or '.join(examples[kind] for kind in kinds)}")

    return PlainValidator(parse, json_schema_input_type=str)


def _in_range(instant: datetime) -> datetime:
    if not 1900 <= instant.year < 3000:
        raise ValueError("must be a line's period_start")
    return instant


AnyPeriod = Annotated[_ParsedPeriod, _period_of("day", "month")]
Day = Annotated[_ParsedPeriod, _period_of("day")]
Month = Annotated[_ParsedPeriod, _period_of("month")]

PeriodPath = Annotated[AnyPeriod, Path(description="A day (2019-05-29) or a month (2019-05).")]
DayPath = Annotated[Day, Path(description="A market day (2019-05-29).")]
MonthPath = Annotated[Month, Path(description="A month (2019-05).")]
NumberPath = Annotated[int, Path(ge=1, le=_LARGEST)]
VersionQuery = Annotated[int | None, Query(ge=1, le=_LARGEST, description="Default: the latest.")]
BeforeQuery = Annotated[
    int | None, Query(ge=1, le=_LARGEST, description="Default: the version before `after`.")
]
AsOfQuery = Annotated[Day | None, Query(description="At the end of this day. Default: today.")]
Form = Literal["csv", "pdf", "xlsx", "html"]

_Name = Annotated[str, Field(max_length=100, pattern=r"^[^\x00]*$")]


def day_of(as_of: Period | None) -> date:
    return as_of.first_day if as_of else today()


class LineName(BaseModel):
    """One line of a period's run."""

    charge: _Name
    resource: _Name = Field("", description="Empty on a load's line.")
    period_start: Annotated[AwareDatetime, AfterValidator(_in_range)]
    version: int | None = Field(None, ge=1, le=_LARGEST, description="Default: the latest.")

    def of(self, participant: str) -> LineKey:
        return LineKey(participant, self.resource, self.charge, self.period_start)


class NewDispute(LineName):
    period: AnyPeriod = Field(description="The line's day, or the month of a monthly line.")
    reason: str
    expected_amount: Decimal | None = Field(
        None, max_digits=16, decimal_places=2, description='As text, such as "-12.50".'
    )

    @field_validator("expected_amount", mode="before")
    @classmethod
    def _exact(cls, amount: Any) -> Any:
        if isinstance(amount, float):
            raise ValueError('must be written as text, such as "-12.50"')
        return None if amount == "" else amount


class NewMessage(BaseModel):
    text: str


class Decision(NewMessage):
    outcome: Outcome
