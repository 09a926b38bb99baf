"""Work-precision diagrams."""

import io
import math
import re
from pathlib import Path

from .curve import Clock, Curve
from .session import OURS

COLUMNS = 4
MOST_MARKERS = 6
#: Told apart by readers who are blind to some colours. The markers differ too.
PEER_STYLES = [
    ("#000", "*"),
    ("#0072b2", "s"),
    ("#56b4e9", "^"),
    ("#009e73", "v"),
    ("#e69f00", "D"),
    ("#cc79a7", "x"),
    ("#888", "+"),
]


def draw(path: Path, panels: dict[str, dict[str, Curve]], clock: Clock) -> None:
    """One panel for each problem, with each solver's envelope."""
    # Importing matplotlib takes longer than some sections do.
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, NullLocator

    peers = dict.fromkeys(name for curves in panels.values() for name in curves if name != OURS)
    styles = {OURS: ("#000", "o")} | dict(zip(peers, PEER_STYLES, strict=False))
    columns, rows = min(COLUMNS, len(panels)), math.ceil(len(panels) / COLUMNS)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": OURS, "font.size": 9}):
        figure, legend = Figure(figsize=(10, 2.6 * rows + 0.7), layout="constrained"), {}
        for place, (title, curves) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(rows, columns, place, title=title, yscale="log")
            for name, curve in curves.items():
                if front := curve.envelope(clock):
                    colour, marker = styles[name]
                    points = [run.digits for run in front], [run.seconds(clock) for run in front]
                    every = math.ceil(len(front) / MOST_MARKERS)
                    (legend[name],) = axes.plot(*points, color=colour, lw=1.1, marker=marker, ms=3, markevery=every)
            axes.yaxis.set_minor_locator(NullLocator())
            axes.yaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
            axes.grid(color="#e4e4e4")
        figure.supxlabel("correct digits, −log₁₀ of the largest relative error", fontsize=9)
        figure.supylabel(f"seconds of {'CPU' if clock == 'cpu' else 'wall'} time", fontsize=9)
        figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=len(legend), frameon=False)
        svg = io.StringIO()
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    path.write_text(compact(svg.getvalue()))


def compact(svg: str) -> str:
    """Without indentation, names of groups, lists of fonts, and fractions of a pixel in attributes."""
    svg = re.sub(r'<g id="[^"]*"', "<g", re.sub(r"\s*\n\s*", " ", svg)).replace("> <", "><")
    svg = re.sub(r"'DejaVu Sans'[^;\"]*sans-serif", "sans-serif", svg)
    return re.sub(r"(\.\d\d)\d+(?=[^<]*>)", r"\1", svg) + "\n"
