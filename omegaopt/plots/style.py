"""The look that all plots share. It is set per axes, so the caller's rcParams stay untouched."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from omegaopt.support.text import shortened

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW, INK = "#CC79A7", "#56B4E9", "#F0E442", "#333333"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW, INK)
GREY = "#BBBBBB"
LINE_COLOURS = tuple(colour for colour in PALETTE if colour != YELLOW)  # too pale for a line
DASHES = ("-", "--", "-.", ":")
#: For stacks: the palette, then darker and lighter colours that stand apart from it.
STACK_COLOURS = (*PALETTE, "#882255", "#44AA99", "#999933", "#332288", "#AA4499", "#8C510A")
#: The holdings beyond those are drawn one by one, in colours that name nothing.
PALE_COLOURS = ("#C6DBEF", "#FDD0A2", "#C7E9C0", "#DADAEB", "#D9D9D9", "#F6E8C3")
_MARKS = ("", "o", "s", "^")

MARGIN_LABEL = "Margin over the threshold series"
_LONGEST_NAME, _LEGEND_ROWS = 26, 20


class NotebookFigure(Figure):
    """A figure that a notebook draws once, even if it is also the value of its cell."""

    def _repr_mimebundle_(self, **_: object) -> None:
        from matplotlib import pyplot

        # It is being shown now, and the inline backend shows each open figure when a cell ends.
        if pyplot.get_backend().endswith("inline"):
            pyplot.close(self)


def _new_figure(width: float, height: float) -> Figure:
    """Open a figure that pyplot will show; pyplot loads only when one is needed."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=NotebookFigure)


def sheet(figure: Figure | None, size: tuple[float, float]) -> Figure:
    """Size and lay out `figure`, or a new one, for several panels."""
    figure = _new_figure(*size) if figure is None else figure
    figure.set_size_inches(size)
    figure.set_layout_engine("constrained")
    return figure


def size_for_rows(rows: int) -> tuple[float, float]:
    """Return the size of a figure that has a row for each asset."""
    return 7.5, 1.8 + 0.28 * rows


def canvas(ax: Axes | None, title: str, size: tuple[float, float] = (9.0, 4.8)) -> Axes:
    """Title and style `ax`, or the axes of a new figure."""
    if ax is None:
        ax = _new_figure(*size).add_subplot()
    ax.set_title(title, loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(color="#E8E8E8", linewidth=0.8)
    return ax


def titled(title: str, result: Any) -> str:
    """Add to a title that a result's figures are not history, if they are not."""
    return f"{title}, on scenarios" if result.scenarios or result.source else title


def name_rows(ax: Axes, names: Iterable[object]) -> None:
    """Label a chart that has a row for each name, from the top down."""
    labels = [plain(name) for name in names]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(max(len(labels), 1) - 0.4, -0.6)
    ax.grid(visible=False, axis="y")


def grouped_bars(draw: Callable[..., Any], table: pd.DataFrame, colours: Sequence[str]) -> None:
    """Draw a group of bars for each row, by an Axes' ``bar`` or ``barh``."""
    width = 0.8 / table.shape[1]
    for at, ((name, column), colour) in enumerate(zip(table.items(), cycle(colours))):
        edges = np.arange(len(table)) - 0.4 + at * width
        draw(edges, column, width, align="edge", color=colour, label=plain(name))


def in_percent(*axes: Axis) -> None:
    """Label axes that hold decimal rates in percent."""
    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda rate, _: f"{round(100 * rate, 10) + 0.0:g}%"))


def plain(name: object, longest: int = _LONGEST_NAME) -> str:
    """Make a user's label safe to draw: short, and never read as mathematics or as hidden."""
    # A control character has no glyph, and makes an SVG file unreadable.
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(name))
    text = shortened(text, longest).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def line_look(position: int, *, overlapping: bool = False) -> dict[str, Any]:
    """Give each of over a hundred lines a look of its own.

    Dashes come in once the colours run out, or at once for lines that may lie on one another.
    """
    round_, colour = divmod(position, len(LINE_COLOURS))
    dashes = DASHES[(position if overlapping else round_) % len(DASHES)]
    mark = _MARKS[round_ // len(DASHES) % len(_MARKS)]
    look = {"color": LINE_COLOURS[colour], "linestyle": dashes}
    return look | ({"marker": mark, "markevery": 0.1, "markersize": 4} if mark else {})


def legend(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """Add a legend beside the axes, where it covers nothing."""
    count = len(ax.get_legend_handles_labels()[0] if handles is None else handles)
    ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        ncols=-(-count // _LEGEND_ROWS) or 1,
        fontsize="small",
        frameon=False,
    )


def drop_legend(ax: Axes) -> None:
    """Remove a legend that a neighbouring panel repeats."""
    if key := ax.get_legend():
        key.remove()
