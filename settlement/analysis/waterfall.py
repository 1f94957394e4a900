"""A chart of the steps that add up to a total."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import accumulate
from typing import Any

from settlement.market_design.charts import Chart

_TOTAL, _UP, _DOWN = "#44546a", "#0072b2", "#d55e00"


def waterfall_chart(title: str, steps: Mapping[str, Decimal], total_name: str) -> Chart:
    *floors, total = accumulate(steps.values(), initial=Decimal(0))
    bars = [
        (name, floor, step, _DOWN if step < 0 else _UP)
        for (name, step), floor in zip(steps.items(), floors, strict=True)
    ]
    bars.append((total_name, Decimal(0), total, _TOTAL))

    def draw(axes: Any) -> list[tuple[Any, str]]:
        names, lefts, sizes, colors = zip(*bars, strict=True)
        drawn = axes.barh(
            range(len(bars)), list(map(float, sizes)), 0.6, list(map(float, lefts)), color=colors
        )
        labels = [f"{'−' if size < 0 else ''}${abs(size):,.0f}" for size in sizes]
        axes.bar_label(drawn, labels, padding=4)
        axes.set_yticks(range(len(bars)), names)
        axes.use_sticky_edges = False
        axes.invert_yaxis()
        axes.margins(x=0.12)
        axes.axvline(0, color="#555555", linewidth=0.8)
        axes.xaxis.set_visible(False)
        axes.spines[:].set_visible(False)
        axes.tick_params(left=False)
        return []

    return Chart(title, draw, is_empty=False, height=0.4 * len(bars) + 0.3)
