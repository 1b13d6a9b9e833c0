"""A report: tables and plots in one HTML file that needs nothing else."""

import json
from collections.abc import Sequence
from html import escape
from itertools import chain, repeat
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scadasim.charts import STATIC, plotly_script

MAX_POINTS = 3000
_LONGEST_FIGURE = 30


class ReportTable(NamedTuple):
    """A titled table of text, for a report or the terminal."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class ReportPage:
    """Collects tables and plots, and renders them as one HTML page."""

    def __init__(self) -> None:
        self._sections: list[str] = []
        self._plots: list[list[Any]] = []

    def add_table(self, table: ReportTable, note: str = "") -> None:
        # Figures stand to the right, and sentences to the left.
        columns = zip(*table.rows, strict=False)
        styles = [' class="words"' * (max(map(len, texts)) > _LONGEST_FIGURE) for texts in columns]

        def row(cell: str, texts: Sequence[str]) -> str:
            pairs = zip(texts, chain(styles, repeat("")), strict=False)
            return (
                f"<tr>{''.join(f'<{cell}{style}>{escape(t)}</{cell}>' for t, style in pairs)}</tr>"
            )

        if table.rows:
            rows = [row("th", table.headings), *(row("td", texts) for texts in table.rows)]
            self._add(table.title, f"<table>{''.join(rows)}</table>", note)

    def add_plot(
        self, title: str, kind: str, *parts: Any, tall: bool = False, note: str = ""
    ) -> None:
        """`kind` is a function of charts.js, and `parts` are its arguments."""
        style = "plot tall" if tall else "plot"
        self._add(title, f'<div id="plot-{len(self._plots)}" class="{style}"></div>', note)
        self._plots.append([kind, *parts])

    def _add(self, title: str, body: str, note: str) -> None:
        footer = f'<p class="faint">{escape(note)}</p>' if note else ""
        self._sections.append(f"<section><h2>{escape(title)}</h2>{body}{footer}</section>")

    def render(self, title: str, introduction: str, credit: str, findings: str = "") -> str:
        """The page. `findings` say in a sentence or two what came out, and stand first."""
        return Template(Path(__file__).with_name("page.html").read_text("utf-8")).substitute(
            title=escape(title),
            findings=escape(findings),
            introduction=escape(introduction),
            credit=escape(credit),
            sections="\n".join(self._sections),
            style=(STATIC / "base.css").read_text("utf-8"),
            plotly=plotly_script().read_text("utf-8"),
            charts=(STATIC / "charts.js").read_text("utf-8"),
            plots=json.dumps(self._plots).replace("<", "\\u003c"),
        )


def line(
    name: str, x: NDArray[np.float64], y: NDArray[np.float64], dashed: bool = False
) -> dict[str, Any]:
    """A long line keeps the least and greatest point of each stretch, so that no spike hides."""
    kept = list(range(len(y)))
    if len(y) > MAX_POINTS:
        parts = np.array_split(np.arange(len(y)), MAX_POINTS // 2)
        extremes = {int(part[pick(y[part])]) for part in parts for pick in (np.argmin, np.argmax)}
        kept = sorted({0, len(y) - 1} | extremes)
    return {
        "name": name,
        "x": x[kept].round(8).tolist(),
        "y": y[kept].round(4).tolist(),
        "dashed": dashed,
    }
