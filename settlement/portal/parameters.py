"""What routes accept. A value that does not fit is rejected before it reaches the ledger."""

from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, Literal

from fastapi import Path, Query
from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
)

from settlement.core.dollars import parse_dollars
from settlement.core.errors import SettlementError
from settlement.core.line_key import LineKey
from settlement.core.periods import Period, parse_range
from settlement.ledger.books.stamps import today
from settlement.ledger.disputes import MOST_LINES, Outcome
from settlement.ledger.threads import LONGEST_MESSAGE

_LARGEST = 2**31 - 1

# FastAPI would take a dataclass for a request's body, so it is told only of the text.
if TYPE_CHECKING:
    _ParsedPeriod = Period
else:
    _ParsedPeriod = str

# For the OpenAPI description: what `Period.parse` takes.
_CENTURY = "(19|2[0-9])"
_MONTH = f"{_CENTURY}[0-9]{{2}}-(0[1-9]|1[0-2])"
_LONG_MONTHS_END = f"{_CENTURY}[0-9]{{2}}-((0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)"
_LEAP_DAY = f"({_CENTURY}(0[48]|[2468][048]|[13579][26])|2[048]00)-02-29"
_PATTERNS = {
    "day": f"{_MONTH}-(0[1-9]|1[0-9]|2[0-8])|{_LONG_MONTHS_END}|{_LEAP_DAY}",
    "month": _MONTH,
}


def _period_of(*kinds: str) -> PlainValidator:
    examples = {"day": "a day (2019-05-29)", "month": "a month (2019-05)"}

    def parse(text: Any) -> Period:
        try:
            if (period := Period.parse(str(text))).kind in kinds:
                return period
        except SettlementError:
            pass
        raise ValueError(f"must be {' or '.join(examples[kind] for kind in kinds)}")

    pattern = f"^({'|'.join(_PATTERNS[kind] for kind in kinds)})$"
    return PlainValidator(parse, json_schema_input_type=Annotated[str, Field(pattern=pattern)])


def _in_range(instant: datetime) -> datetime:
    if not 1900 <= instant.year < 3000:
        raise ValueError("must be a line's period_start")
    return instant


AnyPeriod = Annotated[_ParsedPeriod, _period_of("day", "month")]
Day = Annotated[_ParsedPeriod, _period_of("day")]
Month = Annotated[_ParsedPeriod, _period_of("month")]


def _range(text: Any) -> Period | None:
    try:
        span = parse_range(str(text).strip()) if text else None
    except SettlementError as error:
        raise ValueError(str(error)) from None
    if span and (span.last_day - span.first_day).days >= _LONGEST_RANGE_DAYS:
        raise ValueError(f"may have at most {_LONGEST_RANGE_DAYS} days")
    return span


_LONGEST_RANGE_DAYS = 732
_RANGE = "A day, a month, a year or `FROM..TO`."
_Range = Annotated[_ParsedPeriod | None, PlainValidator(_range, json_schema_input_type=str)]
RangeQuery = Annotated[
    _Range, Query(alias="range", description=f"{_RANGE} Default: the last month.")
]
AgainstQuery = Annotated[
    _Range, Query(description=f"An earlier range to compare it with. {_RANGE}")
]
PeriodPath = Annotated[AnyPeriod, Path(description="A day (2019-05-29) or a month (2019-05).")]
DayPath = Annotated[Day, Path(description="A market day (2019-05-29).")]
MonthPath = Annotated[Month, Path(description="A month (2019-05).")]
NumberPath = Annotated[int, Path(ge=1, le=_LARGEST)]
VersionQuery = Annotated[int | None, Query(ge=1, le=_LARGEST, description="Default: the latest.")]
BeforeQuery = Annotated[
    int | None, Query(ge=1, le=_LARGEST, description="Default: the version before `after`.")
]
AsOfQuery = Annotated[Day | None, Query(description="At the end of this day. Default: today.")]
FileFormat = Literal["csv", "pdf", "xlsx", "html"]

_Name = Annotated[str, Field(max_length=100, pattern=r"^[^\x00]*$")]
ParticipantQuery = Annotated[_Name, Query(description="Only this participant's.")]

# The ledger holds it to this, once line ends are evened out and the ends trimmed.
_Text = Annotated[
    str,
    Field(
        description="Printable text, not blank.",
        json_schema_extra={"minLength": 1, "maxLength": LONGEST_MESSAGE},
    ),
]


def day_of(as_of: Period | None) -> date:
    return as_of.first_day if as_of else today()


class LineName(BaseModel):
    """One line of a period's run."""

    charge: _Name
    resource: _Name = Field("", description="Empty on a load's line.")
    period_start: Annotated[AwareDatetime, AfterValidator(_in_range)] = Field(
        description="With its offset, in the years 1900 to 2999."
    )
    version: int | None = Field(None, ge=1, le=_LARGEST, description="Default: the latest.")

    def of(self, participant: str) -> LineKey:
        return LineKey(participant, self.resource, self.charge, self.period_start)


class LineOfPeriod(LineName):
    period: AnyPeriod = Field(description="The line's day, or the month of a monthly line.")


def _exact(amount: Any) -> Any:
    if isinstance(amount, float):
        raise ValueError('must be written as text, such as "-12.50"')
    if not isinstance(amount, str):
        return amount
    try:
        return parse_dollars(amount) if amount else None
    except SettlementError as error:
        # A program may write a number in other ways, such as 1.2E+2.
        with suppress(ArithmeticError):
            return Decimal(amount)
        raise ValueError(str(error)) from None


class Complaint(BaseModel):
    reason: _Text
    expected_amount: Annotated[
        Annotated[Decimal, Field(max_digits=16, decimal_places=2)] | None, BeforeValidator(_exact)
    ] = Field(
        None,
        description='For all the lines together, as text: "-12.50" or "$1,234.50". It is signed as'
        " lines are, so what the participant expects to owe is negative.",
    )


class NewDispute(LineOfPeriod, Complaint):
    """Of one line."""

    @property
    def lines(self) -> list[LineOfPeriod]:
        return [self]


class NewDisputeOfLines(Complaint):
    """Of several lines of one month. A body of 64 KiB has room for about 450."""

    # A line named beside `lines` would be left out in silence.
    model_config = ConfigDict(extra="forbid")

    lines: list[LineOfPeriod] = Field(min_length=1, max_length=MOST_LINES)


def _shape(body: Any) -> str:
    return "dispute of lines" if isinstance(body, dict) and "lines" in body else "dispute"


AnyNewDispute = Annotated[
    Annotated[NewDispute, Tag("dispute")] | Annotated[NewDisputeOfLines, Tag("dispute of lines")],
    Discriminator(_shape),
]


class NewMessage(BaseModel):
    text: _Text


class NoticeAnswer(NewMessage):
    """A message on a performance notice. The supplier's first gives the cause, and
    `recovery_on`."""

    month: _Name
    resource: _Name
    service: _Name
    recovery_on: date | None = None


class Decision(NewMessage):
    outcome: Outcome
