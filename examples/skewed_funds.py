"""Two invented funds that only their skew tells apart, and what each objective holds of them."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import omegaopt as oo

COLOURS = {"Credit": "#D55E00", "Trend": "#0072B2"}
OBJECTIVES = {"Markowitz": oo.Sharpe(), "Omega": oo.Omega(), "Sortino": oo.Sortino()}


def main() -> None:
    outlook = oo.read_assumptions(Path(__file__).with_suffix(".csv"))
    best = [oo.optimize(outlook, objective).weights for objective in OBJECTIVES.values()]
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    shapes, weights = figure.subplots(1, 2)
    for side, (fund, colour) in zip((-1, 1), COLOURS.items(), strict=True):
        bins = np.linspace(-0.4, 0.5, 46)
        shapes.hist(outlook.returns[fund], bins, color=colour, alpha=0.6)
        places, held = np.arange(len(best)) + 0.19 * side, [one[fund] for one in best]
        bars = weights.bar(places, held, 0.36, color=colour, label=fund)
        weights.bar_label(bars, fmt="{:.0%}", padding=2)
    shapes.text(-0.38, 250, "Credit: rare\ndeep losses", color=COLOURS["Credit"])
    shapes.text(0.28, 250, "Trend: rare\nlarge gains", color=COLOURS["Trend"])
    shapes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    shapes.set_title("The same mean and volatility", loc="left")
    shapes.set_xlabel("Return in a year")
    weights.set_xticks(range(len(best)), OBJECTIVES)
    weights.set_title("Weight in the best portfolio", loc="left")
    weights.legend(frameon=False, loc="upper left")
    weights.margins(y=0.1)
    for ax in figure.axes:
        ax.set_yticks([])
        ax.spines[["top", "right", "left"]].set_visible(False)
    figure.savefig("skewed-funds.png", dpi=100)


if __name__ == "__main__":
    main()
