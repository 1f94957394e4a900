"""Charts of units' signals and responses."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from settlement.core.periods import NEW_YORK
from settlement.market_design.agc.controller.inputs import CYCLES_A_MINUTE
from settlement.market_design.agc.settlement_export import movement
from settlement.market_design.agc.study import ControlStudy
from settlement.market_design.arrays import Floats
from settlement.market_design.charts import Chart, line_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CYCLES_SHOWN = 30 * CYCLES_A_MINUTE
_STYLES = {"Signal": "#0072b2", "Output": "#e69f00"}
_ROW_FILLED = 0.8


def busiest_spans(study: ControlStudy) -> dict[str, tuple[int, slice]]:
    """Each regulator's `unit`, and the half hour in which it was asked to move most."""
    moves = movement(study.case, study.record) + 1e-6 * ~np.isnan(study.record.signal)
    halves = moves.reshape(-1, _CYCLES_SHOWN, moves.shape[1]).sum(axis=1)
    first = halves.argmax(axis=0) * _CYCLES_SHOWN
    regulators = study.case.units.filter("regulates").sort("resource")
    return {
        name: (unit, slice(int(first[unit]), int(first[unit]) + _CYCLES_SHOWN))
        for name, unit in regulators.select("resource", "unit").iter_rows()
        if halves[:, unit].any()
    }


def unit_chart(study: ControlStudy, title: str, unit: int, span: slice) -> Chart:
    series = _series(study, unit, span)
    if study.recorded is not None:
        series["Replayed signal"] = study.record.signal[span, unit]
    rows = pl.DataFrame({"time": study.case.times[span], **series}).unpivot(index="time")
    return line_chart(title, rows, "time", "value", by="variable", unit="MW")


def every_unit_chart(study: ControlStudy, spans: dict[str, tuple[int, slice]]) -> Chart:
    """A row for each unit, each to its own scale, so that sixty cost no more to draw than one."""

    def draw(axes: "Axes") -> list[tuple[Any, str]]:
        lines: dict[str, list[Floats]] = {name: [] for name in _STYLES}
        labels = []
        for row, (name, (unit, span)) in enumerate(spans.items()):
            series = _series(study, unit, span)
            both = np.concatenate(list(series.values()))
            low, high = np.nanmin(both), np.nanmax(both)
            for kind, mw in series.items():
                height = (mw - (low + high) / 2) / max(high - low, 1)
                lines[kind].append(height * _ROW_FILLED - row)
            start = study.case.times[span.start].astimezone(NEW_YORK)
            labels.append(f"{name[:24]}\n{start:%H:%M}, {low:,.0f} to {high:,.0f} MW")
        minutes = np.arange(_CYCLES_SHOWN) / CYCLES_A_MINUTE
        legend = [
            (axes.plot(minutes, np.array(lines[kind]).T, color=color, linewidth=1)[0], kind)
            for kind, color in _STYLES.items()
        ]
        axes.set_yticks(-np.arange(len(labels)), labels, fontsize=7.5)
        axes.set(xlabel="Minutes", xlim=(0, minutes[-1]), ylim=(0.4 - len(labels), 0.6))
        axes.grid(axis="x")
        return list(legend)

    title = "Each regulator in its busiest half hour"
    return Chart(title, draw, not spans, height=0.8 + 0.42 * len(spans))


def _series(study: ControlStudy, unit: int, span: slice) -> dict[str, Floats]:
    signal = study.record.signal if study.recorded is None else study.recorded
    is_on = study.record.is_on[span, unit]
    output = np.where(is_on, study.record.output[span, unit], np.nan)
    return {"Signal": signal[span, unit], "Output": output}
