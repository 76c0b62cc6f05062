"""Backtest Omega, Sortino, Stutzer, Markowitz and equal weight on CSV files of returns.

Every panel gets the same design: five years to choose from, quarterly trades at 10 basis points,
long only, at most 25% in an asset, and a threshold of zero.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import omegaopt as oo

STRATEGIES = {
    "Omega": oo.Omega(),
    "Sortino": oo.Sortino(),
    "Stutzer": oo.Stutzer(),
    "Markowitz": oo.Sharpe(),
    "Least variance": oo.MinVariance(),
    "Equal weight": lambda past: pd.Series(1 / past.shape[1], past.columns),
}


def print_table(result: oo.BacktestComparison, periods_per_year: int) -> None:
    summary, against_markowitz = result.summary(), result.summary("Markowitz")
    yearly = oo.measures.annual_return(result.returns, periods_per_year=periods_per_year)
    print(
        "| Strategy | Omega | Sortino | Sharpe | p, Markowitz | p, equal | Yearly return "
        "| Worst drawdown | Turnover |"
    )
    print("|---" * 9 + "|")
    for name, row in summary.iterrows():
        ratios = [
            f"{row[ratio]:.2f} ({row[f'{ratio}_low']:.2f} to {row[f'{ratio}_high']:.2f})"
            for ratio in ("omega", "sortino", "sharpe")
        ]
        tests = [against_markowitz.loc[name, "omega_p_value"], row["omega_p_value"]]
        cells = [name, *ratios, *("" if pd.isna(p) else f"{p:.3f}" for p in tests)]
        cells += [f"{yearly[name]:.1%}", f"{row['max_drawdown']:.0%}", f"{row['turnover']:.0%}"]
        print("|", " | ".join(cells), "|")
    print("\nLog:", result.log.groupby(["event", "strategy"]).size().to_dict(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="+", metavar="FILE:ROWS_PER_YEAR")
    parser.add_argument("--picture", type=Path, help="where to save the wealth curves")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", oo.OmegaOptWarning)  # The log is printed instead.

    rows = (len(options.panels) + 1) // 2
    figure = Figure(figsize=(12, 3.8 * rows), layout="constrained")
    for place, panel in enumerate(options.panels, start=1):
        file, _, frequency = panel.rpartition(":")
        returns, year = oo.read_returns(file, kind="returns"), int(frequency)
        result = oo.backtest(
            returns,
            STRATEGIES,
            [oo.Bounds(0, 0.25)],
            window=5 * year,
            step=year // 4,
            cost=0.001,
            if_below="min_risk",
            n_jobs=options.jobs,
        )
        name, dates = Path(file).name.partition(".")[0], result.returns.index
        print(f"\n{name}: {returns.shape[1]} assets, {len(dates)} periods from {dates[0]}\n")
        print_table(result, year)
        oo.plots.wealth(result, ax=figure.add_subplot(rows, 2, place)).set_title(name, loc="left")
    if options.picture:
        figure.savefig(options.picture, dpi=90)


if __name__ == "__main__":
    main()
