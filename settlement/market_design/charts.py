"""Charts for study reports, drawn from a frame's columns as SVG.

`by` names the column that splits the rows into series. Labels are users' text, so they are never
read as markup or mathematics.
"""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from settlement.core.errors import SettlementError
from settlement.core.periods import NEW_YORK, ONE_HOUR

try:
    import matplotlib
    from matplotlib import dates, ticker
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
except ImportError as missing:
    raise SettlementError(
        f"This report needs {missing.name}, which comes with the `studies` extra:"
        " pip install 'ancillary-settlement[studies]'"
    ) from None

# Okabe and Ito's colors, which stay apart for color-blind readers, and a few more.
_COLORS = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"),
    *("#6b5b95", "#8c6d31", "#b5b800", "#222222", "#999999"),
)
_DASHES = ("solid", (0, (5, 2)), (0, (1.5, 1.5)), (0, (6, 2, 1.5, 2)))
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
}
_LONGEST_LABEL = 36
_WIDTH, _HEIGHT = 9.0, 3.3


@dataclass(frozen=True)
class Chart:
    """Drawn only when a report is written."""

    title: str
    draw: Callable[[Axes], list[tuple[Any, str]]]
    """Draws on the axes, and returns each series' artist and name for the legend."""
    is_empty: bool
    height: float = _HEIGHT
    close_up: tuple[float, float] | None = None
    """The limits of a second drawing beneath the first, which leaves a spike out."""

    def svg(self) -> str:
        with (
            matplotlib.rc_context(_STYLE | {"svg.hashsalt": self.title}),
            warnings.catch_warnings(),
        ):
            # The browser draws the text, with fonts of its own.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            panels = 2 if self.close_up else 1
            figure = Figure((_WIDTH, self.height * (0.3 + 0.7 * panels)), layout="constrained")
            whole, *closer = figure.subplots(panels, squeeze=False).ravel()
            if named := [(a, _label(name)) for a, name in self.draw(whole) if name]:
                figure.legend(*zip(*named, strict=True), loc="outside right upper", frameon=False)
            for axes in closer:
                self.draw(axes)
                axes.set_ylim(self.close_up)
                axes.set_title("Close-up, with the spikes cut off", loc="left", fontsize=9)
            text = io.StringIO()
            no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            figure.savefig(text, format="svg", metadata=no_metadata)
        return text.getvalue()[text.getvalue().index("<svg") :]


def line_chart(
    title: str,
    rows: pl.DataFrame,
    x: str,
    y: str,
    *,
    by: str | None = None,
    unit: str,
    x_label: str = "",
    steps: bool = False,
    stacked: bool = False,
    log: bool = False,
) -> Chart:
    """`x` holds numbers or times. With `steps`, a value holds until the next `x`.

    `stacked` fills areas one on another, and adds up the rows that share an `x` in a series.
    Lines over time get a close-up if a spike flattens the rest.
    """

    def draw(axes: Axes) -> list[tuple[Any, str]]:
        artists: list[tuple[Any, str]] = []
        every_x = rows.select(pl.col(x).unique().sort())
        floor = np.zeros(every_x.height)
        for n, name, series in _series(rows, by):
            if stacked:
                top = floor + _totals(series, every_x, y)
                artist: Any = axes.fill_between(
                    _numbers(every_x[x]),
                    floor,
                    top,
                    step="post" if steps else None,
                    color=_color(n),
                    linewidth=0,
                )
                floor = top
            else:
                series = series.sort(x, maintain_order=True)
                (artist,) = axes.plot(
                    _numbers(series[x]),
                    _numbers(series[y]),
                    color=_color(n),
                    linestyle=_DASHES[n % len(_DASHES)],
                    marker="o" if series.height == 1 else "",
                    drawstyle="steps-post" if steps else "default",
                )
            artists.append((artist, name))
        axes.set(xlabel=x_label, ylabel=unit, yscale="log" if log else "linear")
        axes.margins(x=0.01)
        axes.grid(axis="y")
        _format_numbers(axes.yaxis)
        (_format_times if rows[x].dtype.is_temporal() else _format_numbers)(axes.xaxis)
        return artists[::-1] if stacked else artists

    may_spike = rows[x].dtype.is_temporal() and not (stacked or log)
    close_up = _without_spikes(_numbers(rows[y])) if may_spike else None
    return Chart(title, draw, rows.is_empty(), close_up=close_up)


def bar_chart(
    title: str,
    rows: pl.DataFrame,
    label: str,
    value: str,
    *,
    by: str | None = None,
    unit: str,
    stacked: bool = False,
) -> Chart:
    """Horizontal bars, in the order of the rows. A series' rows with one label add up."""
    labels = rows.select(pl.col(label).unique(maintain_order=True))
    all_series = _series(rows, by)
    abreast = 1 if stacked else max(len(all_series), 1)

    def draw(axes: Axes) -> list[tuple[Any, str]]:
        artists: list[tuple[Any, str]] = []
        places, thickness = np.arange(labels.height), 0.75 / abreast
        right, left = np.zeros((2, labels.height))
        for place, (n, name, series) in enumerate(all_series):
            sizes = _totals(series, labels, value)
            offset = 0 if stacked else (place - (abreast - 1) / 2) * thickness
            start = np.where(sizes < 0, left, right) if stacked else 0
            bars = axes.barh(places + offset, sizes, thickness, start, color=_color(n))
            right, left = right + sizes.clip(min=0), left + sizes.clip(max=0)
            artists.append((bars, name))
        axes.set_yticks(places, [_label(str(name)) for name in labels[label]])
        axes.use_sticky_edges = False
        axes.set(xlabel=unit, ylim=(labels.height - 0.4, -0.6))
        axes.margins(x=0.02)
        axes.axvline(0, color="#555555", linewidth=0.8)
        axes.grid(axis="x")
        _format_numbers(axes.xaxis)
        if rows[value].dtype.is_integer():
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        return artists

    height = max(labels.height * (0.13 + 0.1 * abreast), len(all_series) * 0.2) + 0.8
    return Chart(title, draw, rows.is_empty(), height)


def in_fixed_colors(rows: pl.DataFrame, by: str, names: Sequence[str]) -> pl.DataFrame:
    """Gives each of `names` the same color in every chart, whichever of them a chart shows."""
    return rows.with_columns(pl.col(by).cast(pl.Enum(names)))


def _without_spikes(values: Any) -> tuple[float, float] | None:
    """The range of the ordinary values, if they would fill less than a fifth of the chart."""
    if not len(known := values[np.isfinite(values)]):
        return None
    distances = np.abs(known - np.median(known))
    if not (varied := distances[distances > 0]).size:
        return None
    usual = max(np.quantile(distances, 0.75), np.quantile(varied, 0.25))
    ordinary = known[distances <= 4 * usual]
    low, high = float(ordinary.min()), float(ordinary.max())
    margin = (high - low) / 10
    return (low - margin, high + margin) if 0 < 5 * (high - low) < np.ptp(known) else None


def _series(rows: pl.DataFrame, by: str | None) -> list[tuple[int, str, pl.DataFrame]]:
    """Each with the number of its color. An Enum's values keep theirs from chart to chart."""
    if by is None:
        return [(0, "", rows)]
    parts = {name: part for (name,), part in rows.group_by(by, maintain_order=True)}
    kind = rows[by].dtype
    names = kind.categories.to_list() if isinstance(kind, pl.Enum) else parts
    return [(n, str(name), parts[name]) for n, name in enumerate(names) if name in parts]


def _totals(series: pl.DataFrame, places: pl.DataFrame, value: str) -> Any:
    totals = series.group_by(places.columns).agg(pl.col(value).sum())
    placed = places.join(totals, on=places.columns, how="left", maintain_order="left")
    return _numbers(placed[value].fill_null(0))


def _numbers(values: pl.Series) -> Any:
    return (values if values.dtype.is_temporal() else values.cast(pl.Float64)).to_numpy()


def _color(n: int) -> str:
    return _COLORS[n % len(_COLORS)]


def _label(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"


def _format_numbers(axis: Axis) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda n, _: f"{round(n, 9) + 0:,.12g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _format_times(axis: Axis) -> None:
    locator = dates.AutoDateLocator(tz=NEW_YORK)  # type: ignore[no-untyped-call]
    axis.set_major_locator(locator)
    axis.set_major_formatter(
        dates.ConciseDateFormatter(locator, tz=NEW_YORK, show_offset=False)  # type: ignore[no-untyped-call]
    )


def hourly_chart(
    title: str, rows: pl.DataFrame, y: str, by: str | None, unit: str, stacked: bool = False
) -> Chart:
    """Steps, with the last hour drawn to its end."""
    hour = pl.col("hour_start")
    closed = pl.concat([rows, rows.filter(hour == hour.max()).with_columns(hour + ONE_HOUR)])
    return line_chart(title, closed, "hour_start", y, by=by, unit=unit, steps=True, stacked=stacked)
