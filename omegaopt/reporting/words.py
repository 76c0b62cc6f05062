"""The report's sentences. Each claim is chosen from the measured figures."""

import math

import pandas as pd

from omegaopt.data.threshold import Annual
from omegaopt.objectives import Ratio, is_on_wealth
from omegaopt.reporting.study import CURRENT, Study, Trial
from omegaopt.results.portfolio import regime_note
from omegaopt.scenarios.pipeline import in_sentences, period_after
from omegaopt.support.text import counted, percent, period_name, ratio, show_label

_LEVEL = 0.05
_CONCENTRATED = 2 / 3
_REGIMES = {
    "below_threshold": "No portfolio was found that earned over the threshold on average. A ratio "
    "such as Omega then favours risk, since only a wide swing can clear the threshold. Do not read "
    "these weights as a recommendation: lower the threshold or change the assets.",
    "no_downside": "This portfolio never fell below the threshold in the data, so its Omega has "
    "no limit. That usually means too little history or too low a threshold, and is no promise "
    "of safety.",
}
_EVENTS = {
    "below_threshold": "no allowed portfolio had a mean above the threshold, where ratios favour "
    "risk",
    "no_downside": "a portfolio had no downside, a sign of overfitting",
    "not_proved": "a search ended without proving its weights best",
    "failed": "no weights could be found, and the holdings (at first, cash) were kept",
    "forced": "more than the limit on turnover had to be traded, to keep the other limits",
    "breach": "equal weight broke the constraints, and was held regardless",
    "universe": "the set of assets with a full window of returns changed",
    "stopped": "a held asset had no return, and became cash",
    "ruined": "a strategy lost everything",
}


def unit(study: Study) -> str:
    """Name one period."""
    return period_name(study.periods_per_year)


def fitted_unit(study: Study) -> str:
    """Name the period of the rows that were optimised."""
    return period_after(study.settings.scenarios, unit(study))


def assumptions(study: Study) -> list[str]:
    """Describe each step from history to the scenarios."""
    steps = [study.comparison.source, *in_sentences(study.settings.scenarios, unit(study))]
    return [f"{step}." for step in steps if step]


def span(rows: pd.Index) -> str:
    """Name the first and the last row."""
    ends = (rows.min(), rows.max()) if isinstance(rows, pd.DatetimeIndex) else (rows[0], rows[-1])
    text = " to ".join(end if isinstance(end, str) else show_label(end) for end in ends)
    return f"rows {text}" if pd.api.types.is_integer_dtype(rows) else text


def threshold(study: Study) -> str:
    """Name the threshold within a sentence."""
    level, given = study.threshold, study.settings.threshold
    if isinstance(given, Annual) and not given.is_constant:
        return given.name
    if isinstance(level, pd.Series):
        name = getattr(given, "name", None)
        return "the benchmark's return" if name is None else f"the return of {name}"
    is_converted = fitted_unit(study) != "year"
    yearly = f" ({given.name})" if isinstance(given, Annual) and is_converted else ""
    return f"{100 * level:.4g}% a {fitted_unit(study)}{yearly}"


def traded(study: Study) -> str:
    """Write the turnover from the current portfolio to the proposed one."""
    weights = study.comparison.weights
    return f"{(weights[study.settings.lead] - weights[CURRENT]).abs().sum():.1%}"


def alerts(study: Study) -> list[str]:
    """List what must be known before the weights are used."""
    best = study.proposed.portfolio
    found = [text for regime, text in _REGIMES.items() if regime == best.regime]
    if (best.regime == "below_threshold" and is_on_wealth(best.objective)) or (
        best.regime == "no_downside" and isinstance(best.objective, Ratio)
    ):
        found = [regime_note(best.regime, best.objective)]
    if missed := best._missed_budgets():
        found.append(f"Here {missed}.")
    if best.status != "optimal":
        found.append(f"These weights are the best found, not proved best: {best.shortcoming()}.")
    if len(best.weights) > 2 and best.weights.max() > _CONCENTRATED * best.weights.abs().sum() > 0:
        found.append(
            f"{best.weights.max():.0%} of the money is in one asset, {best.weights.idxmax()}. "
            "A cap on each weight would spread it."
        )
    return found


def headline(study: Study) -> str:
    """Answer in one sentence whether the proposed method beat Markowitz where it counts."""
    if isinstance(study.trial, str):
        if study.is_assumed:
            return "These results follow from the assumptions below, and are not tested on history."
        return "These results are in sample only: no out-of-sample test could be run."
    scores = study.trial.scores
    ours, theirs = scores.loc[[study.settings.name, study.rival], "omega"]
    p_value, (first, second) = scores.loc[study.rival, "p_value"], study.contest
    if math.isnan(p_value):
        return f"Out of sample, the data cannot tell whether {first} or {second} did better."
    if p_value > _LEVEL or ratio(ours) == ratio(theirs):
        return f"Out of sample, neither {first} nor {second} was clearly ahead."
    winner, loser = (first, second) if ours > theirs else (second, first)
    return f"Out of sample, {winner} beat {loser} on the Omega ratio."


def in_sample(study: Study) -> str:
    """Say what the proposed portfolio earned on the data that it was fitted to."""
    row = study.comparison.measures.loc[study.settings.lead]
    earned = (
        f"{percent(row['mean'])} a {fitted_unit(study)}, with volatility of "
        f"{percent(row['volatility'])}."
    )
    if study.is_assumed:
        return (
            f"If the assumptions hold, the portfolio would average {earned} Its Omega, the gain "
            f"above the threshold for every 1 lost below, would be {ratio(row['omega'])}. The "
            "weights were chosen to suit these very scenarios, which flatters them."
        )
    earned = f"The portfolio averaged {earned}"
    if not math.isfinite(row["omega"]):
        return f"{earned} It never fell below the threshold."
    return (
        f"{earned} It gained {ratio(row['omega'])} above the threshold for every 1 that it lost "
        "below: that is its Omega. The weights were chosen with hindsight, which flatters them."
    )


def out_of_sample(study: Study) -> str:
    """Say how the method did on periods that it had not seen, and whether that could be luck."""
    trial = study.trial
    if isinstance(trial, str):
        return f"Not tested, so nothing here shows that the weights would hold up. {trial}"
    ours = trial.scores.loc[study.settings.name]
    periods = counted(len(trial.race.returns), unit(study))
    interval = ""
    if not math.isnan(ours["low"]):
        interval = f" (95% interval {ratio(ours['low'])} to {ratio(ours['high'])})"
    sentences = [
        f"Choosing from earlier data only, and after costs, the method had an Omega of "
        f"{ratio(ours['omega'])}{interval} over {periods}."
    ]
    if ours["omega"] < 1:
        sentences.append(
            "That is below 1: on average it fell short of the threshold, and there more risk "
            "can raise the ratio."
        )
    elif ours["low"] < 1:
        sentences.append("The interval includes 1, so even its lead over the threshold is unsure.")
    sentences += [_against(trial, ours["omega"], one) for one in (study.rival, "Equal weight")]
    if ours["failed"]:
        failed = counted(int(ours["failed"]), "rebalance")
        sentences.append(f"At {failed} it found no weights and kept what it held.")
    return " ".join(sentences)


def _against(trial: Trial, ours: float, rival: str) -> str:
    theirs, p_value = trial.scores.loc[rival, ["omega", "p_value"]]
    name = "Markowitz's best Sharpe portfolio" if rival == "Sharpe" else rival
    if ratio(ours) == ratio(theirs):
        return f"{name} also had {ratio(theirs)}."
    if math.isnan(p_value):
        judgement = "a gap that could not be tested"
    elif p_value > _LEVEL:
        judgement = "a gap that may well be luck"
    else:
        judgement = f"{'worse' if theirs < ours else 'better'} by more than luck usually explains"
    return f"{name} had {ratio(theirs)}, {judgement}."


def method(study: Study, trial: Trial) -> str:
    """Say how the backtest was run."""
    period, step = unit(study), trial.step
    if isinstance(step, str | pd.offsets.BaseOffset):
        pace = f"At the start of each calendar period ({getattr(step, 'freqstr', step)})"
    else:
        pace = f"Every {period if step == 1 else counted(step, period)}"
    source = "scenarios made from " if study.settings.scenarios else ""
    return (
        f"{pace}, each method chose weights from {source}the previous "
        f"{counted(trial.window, period)} and held them, "
        f"paying {100 * study.settings.cost:.4g}% of every amount traded. The test "
        f"covers {span(trial.race.returns.index)}, with "
        f"{counted(len(trial.race['Omega'].weights), 'rebalance')}. It judges the methods, not the "
        "particular weights above."
    )


def events(trial: Trial) -> list[str]:
    """Put the backtest's log into words. Its plain warnings are listed with all the others."""
    dates = trial.race.log.groupby("event")["date"].nunique()
    return [
        f"On {counted(dates[kind], 'date')}, {text}."
        for kind, text in _EVENTS.items()
        if kind in dates.index
    ]
