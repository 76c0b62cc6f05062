"""The study in docs/evidence.md: which objectives and scenario steps help on real panels.

The constants below are its whole design.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import omegaopt as oo
from omegaopt.risks import AverageLoss
from omegaopt.scenarios import Blur, Shrink


class Panel(NamedTuple):
    """A file, its rows in a year, the columns to leave out, and its end if it has no dates."""

    file: str
    year: int
    without: tuple[str, ...] = ()
    last_friday: str | None = None


PANELS = {
    "US industries": Panel("french30_monthly.csv", 12),
    "Hedge fund indices": Panel("edhec.csv", 12),
    "Managers": Panel("managers.csv", 12, ("US 3m TR",)),
    "Dow Jones": Panel("bruni_dowjones.csv.gz", 52, (), "2016-04-08"),
    "Nasdaq 100": Panel("bruni_nasdaq100.csv.gz", 52, (), "2016-04-08"),
    "Hang Seng": Panel("orlib_indtrack1.csv.gz", 52, ("Index",), "1997-09-26"),
    "S&P 500": Panel("orlib_indtrack6.csv.gz", 52, ("Index",), "1997-09-26"),
    "All Nasdaq": Panel("nasdaq2196_weekly.csv.gz", 52),
    "Ten shares": Panel("riskfolio_stock_prices.csv", 252, ("SPY",)),
    "Twenty shares": Panel("pypfopt_stock_prices.csv.gz", 252),
    "Option funds": Panel("option_etfs_daily.csv.gz", 252),
}
RATIOS = {
    "Omega": oo.Omega(),
    "Sortino": oo.Sortino(),
    "Stutzer": oo.Stutzer(),
    "Markowitz": oo.Sharpe(),
}


def parity(window: pd.DataFrame) -> pd.Series:
    """Take parity in the average loss, or equal weights if some allowed portfolio has no loss."""
    try:
        return oo.optimize(window, oo.RiskBudget(AverageLoss()), [oo.Bounds(0, CAP)]).weights
    except oo.InputError:
        print("No parity", flush=True)
        return oo.equal_weight(window)


OTHERS = {
    "Stutzer on wealth": oo.Stutzer(compound=True),
    "Growth": oo.MaxGrowth(),
    "Parity": parity,
    "Least variance": oo.MinVariance(),
    "Least CVaR": oo.MinCVaR(),
    "Equal weight": oo.equal_weight,
}
STEPS = {
    "history": [],
    "Shrink()": [Shrink()],
    "Shrink(0.75)": [Shrink(0.75)],
    "Blur(0.2)": [Blur(0.2)],
    "Shrink(0.75), Blur(0.2)": [Shrink(0.75), Blur(0.2)],
}
#: How many times over Omega weighs the cost of a trade against a quarter's returns.
WEIGHINGS = {"weighs costs": 1, "weighs costs fourfold": 4}
YEARS = {"long": 5, "short": 1}
CAP, COST, DRAWS = 0.25, 0.001, 10_000
#: What a strategy, named by its objective and its steps, is compared with.
RIVALS: dict[str, Callable[[str, str], tuple[str, str]]] = {
    "equal weight": lambda objective, steps: ("Equal weight", "history"),
    "history": lambda objective, steps: (objective, "history"),
    "Markowitz": lambda objective, steps: (
        "Markowitz" if objective in RATIOS else objective,
        "history" if steps in WEIGHINGS else steps,
    ),
}


def monthly_returns(folder: Path, panel: Panel, jobs: int) -> tuple[pd.DataFrame, pd.Series]:
    """Return every strategy's returns and mean turnover, by (window, objective, steps)."""
    returns = oo.read_returns(folder / panel.file).drop(columns=list(panel.without))
    if panel.last_friday:
        returns.index = pd.date_range(end=panel.last_friday, periods=len(returns), freq="W-FRI")
    first = min(YEARS["long"] * panel.year, len(returns) // 2)
    quarter, earned, traded = panel.year // 4, {}, {}
    runs = {
        name: (RATIOS if steps else RATIOS | OTHERS, steps, None) for name, steps in STEPS.items()
    }
    runs |= {
        name: ({"Omega": oo.Omega()}, [], quarter / times) for name, times in WEIGHINGS.items()
    }
    for length, years in YEARS.items():
        window = min(years * panel.year, first)
        for name, (chosen, steps, horizon) in runs.items():
            result = oo.backtest(
                returns.iloc[first - window :],
                chosen,
                [oo.Bounds(0, CAP)],
                scenarios=steps,
                window=window,
                step=quarter,
                horizon=horizon,
                cost=COST,
                if_below="min_risk",
                n_jobs=jobs,
            )
            earned |= {(length, key, name): one.returns for key, one in result.backtests.items()}
            traded |= {(length, key, name): one for key, one in result.turnover[1:].mean().items()}
            print(
                panel.file, length, name, result.log["event"].value_counts().to_dict(), flush=True
            )
    return (1 + pd.DataFrame(earned)).resample("ME").prod() - 1, pd.Series(traded)


def log_omega(returns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.log(weights @ returns.clip(0) / (weights @ (-returns).clip(0)))


def yearly_sharpe(returns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    means, squares = (weights @ returns**n / weights.sum(axis=1, keepdims=True) for n in (1, 2))
    return means / np.sqrt(squares - means**2) * 12**0.5


def compare(earned: pd.DataFrame, measure: Callable[..., np.ndarray]) -> pd.DataFrame:
    """Give each lead by panel, and their average with intervals that all hold together.

    A draw gives each calendar quarter one random weight, so panels that overlap move together.
    """
    quarters = pd.factorize(earned.index.get_level_values(1).to_period("Q"))[0]
    weights = np.random.default_rng(0).exponential(size=(DRAWS + 1, quarters.max() + 1))
    weights[0] = 1  # The sample itself.
    pairs = [
        (
            (rival, window, *own),
            earned.columns.get_loc((window, *own)),
            earned.columns.get_loc((window, *other(*own))),
        )
        for window, *own in earned.columns
        for rival, other in RIVALS.items()
        if other(*own) != tuple(own)
    ]
    names, ours, theirs = map(list, zip(*pairs, strict=True))
    leads = {}
    for panel in earned.index.unique(0):
        rows = earned.index.get_level_values(0) == panel
        scores = measure(earned[rows].to_numpy(), weights[:, quarters[rows]])
        leads[panel] = scores[:, ours] - scores[:, theirs]
    pooled = np.mean(list(leads.values()), axis=0)
    errors = pooled[1:].std(axis=0)
    width = errors * np.quantile((np.abs(pooled[1:] - pooled[0]) / errors).max(axis=1), 0.95)
    table = {"lead": pooled[0], "low": pooled[0] - width, "high": pooled[0] + width}
    table |= {panel: lead[0] for panel, lead in leads.items()}
    return pd.DataFrame(table, pd.MultiIndex.from_tuples(names))


def strategies() -> list[tuple[str, str]]:
    ratios = [(objective, steps) for objective in RATIOS for steps in STEPS]
    ratios[len(STEPS) : len(STEPS)] = [("Omega", name) for name in WEIGHINGS]
    return ratios + [(objective, "history") for objective in list(OTHERS)[:-1]]


def print_table(leads: pd.DataFrame, traded: pd.Series, write: Callable[[float], str]) -> None:
    columns = [(rival, window) for window in YEARS for rival in RIVALS]
    print(
        "| Objective | Steps |",
        *(f"{window.title()}: over {rival} |" for rival, window in columns),
        "Turnover: long; short |",
    )
    print("|---" * (len(columns) + 3) + "|")
    for strategy in strategies():
        cells = []
        for column in columns:
            if (*column, *strategy) not in leads.index:
                cells.append("")
                continue
            row = leads.loc[(*column, *strategy)]
            lead, low, high = map(write, row[:3])
            mark = "**" * bool(row["low"] * row["high"] > 0)
            cells.append(f"{mark}{lead}{mark} ({low} to {high}); {(row[3:] > 0).sum()}")
        cells.append("; ".join(f"{100 * traded[(window, *strategy)]:.0f}" for window in YEARS))
        print("|", " | ".join([*strategy, *cells]), "|")
    print(
        f"\n{len(leads)} comparisons. Equal weight traded {traded[:, 'Equal weight'].mean():.0%}.\n"
    )


def draw(leads: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    rows = strategies()
    for ax, window in zip(figure.subplots(1, 2, sharex=True, sharey=True), YEARS, strict=True):
        percent = 100 * np.expm1(leads.loc[[("equal weight", window, *row) for row in rows]])
        places = (
            np.arange(len(rows))
            + 0.7 * pd.factorize(pd.Index([a if a in RATIOS else "" for a, _ in rows]))[0]
        )
        ax.plot(percent.iloc[:, 3:], places, "|", color="0.4", zorder=3)
        ax.hlines(places, percent["low"], percent["high"], color="#A9D7F2", linewidth=5)
        ax.plot(percent["lead"], places, "o", color="0.15", zorder=4)
        ax.axvline(0, color="0.15", linewidth=0.8)
        ax.set_yticks(places, [f"{a}, {b}" if a in RATIOS else a for a, b in rows])
        ax.set(ylim=(places[-1] + 1, -1), xlabel="Omega out of sample, % above equal weight's")
        ax.set_title(f"{window.title()} window", loc="left")
        ax.spines[["top", "right"]].set_visible(False)
    figure.suptitle(
        "Average over panels (dot), its simultaneous 95% interval (bar), and each panel (tick)"
    )
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the panels' files")
    parser.add_argument("--store", type=Path, help="keeps the backtests' returns for the next run")
    parser.add_argument("--picture", type=Path)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", oo.OmegaOptWarning)  # The logs are printed instead.

    if options.store and options.store.exists():
        earned, traded = pd.read_pickle(options.store)
    else:
        runs = {
            name: monthly_returns(options.folder, one, options.jobs) for name, one in PANELS.items()
        }
        earned = pd.concat({name: run[0] for name, run in runs.items()})
        traded = pd.concat([run[1] for run in runs.values()], axis=1).mean(axis=1)
        if options.store:
            pd.to_pickle((earned, traded), options.store)
    leads = compare(earned, log_omega)
    print_table(leads, traded, lambda lead: f"{100 * np.expm1(lead):+.0f}")
    print_table(compare(earned, yearly_sharpe), traded, "{:+.2f}".format)
    if options.picture:
        draw(leads, options.picture)


if __name__ == "__main__":
    main()
