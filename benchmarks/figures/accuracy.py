"""The table of benches in docs/accuracy.md as a plot. `benchmarks.benches` measures that table."""

import re
from typing import NamedTuple

from matplotlib.figure import Figure

from . import BLUE, DOCS, FAINT, INK, LINE, ORANGE


class Case(NamedTuple):
    name: str
    leads: bool  # a row in bold, of which those below it are variants
    median: float
    worst: float | None  # None if it runs away

    @property
    def kind(self) -> tuple[str, str]:
        if "--method paper" in self.name:
            return "The paper's method", ORANGE
        return "NLOS Lab", BLUE

    @property
    def words(self) -> str:
        return f"{self.median:.1f} ({'runs away' if self.worst is None else f'{self.worst:.1f}'})"


def cases() -> list[Case]:
    """The second and third columns begin with the position's error."""
    section = (DOCS / "accuracy.md").read_text().partition("\n## Benches as they are built\n")[2].partition("\n## ")[0]
    plain = re.sub(r"`|\[|\]\(.*?\)", "", section)
    rows = re.findall(r"^\| (\**)(.+?)\** \| \**([\d.]+)[^|]*\| \**([\d.]*)", plain, re.MULTILINE)
    if not rows:
        raise SystemExit("docs/accuracy.md has no table of errors under the heading Benches as they are built.")
    return [
        Case(name, bool(bold), float(median), float(worst) if worst else None) for bold, name, median, worst in rows
    ]


def draw() -> Figure:
    rows = cases()
    figure = Figure(figsize=(8.6, 1.3 + 0.26 * len(rows)))
    axes, place, places, bars = figure.subplots(), 0.0, [], {}
    for case in rows:
        places.append(place := place + 1 + 0.6 * case.leads)
        kind, colour = case.kind
        bars[kind] = axes.barh(place, case.median, 0.62, color=colour)[0]
        end = case.worst or case.median
        axes.plot([case.median, end], [place] * 2, color=colour, linewidth=1.2, marker="|", markevery=[1])
        axes.annotate(case.words, (end, place), (6, 0), textcoords="offset points", va="center", size=9)
    axes.set_yticks(places, [case.name for case in rows])
    for label, case in zip(axes.get_yticklabels(), rows, strict=True):
        label.set(fontweight="bold" if case.leads else "normal", color=INK if case.leads else FAINT)
    axes.set(xlim=(0, 1.3 * max(case.worst or case.median for case in rows)), ylim=(place + 0.8, 0.8), axisbelow=True)
    axes.set_xlabel("RMS position error in cm, simulated: the median bench (and the worst)")
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color=LINE)
    figure.legend(bars.values(), bars.keys(), loc="outside upper right", ncols=3)
    return figure
