"""The window and step that the command line and the report choose when none is given."""

import math

FEWEST_PERIODS = 12  # to choose a portfolio from, and again to judge it on
_MOST_REBALANCES = 40


def default_window(rows: int, assets: int, periods_per_year: float | None) -> int:
    """Take five years (three of weeks, two of days) or two rows an asset, up to half the rows.

    >>> default_window(213, 7, 12), default_window(5000, 7, 252), default_window(50, 7, 12)
    (60, 504, 25)
    """
    if periods_per_year is None:
        usual = rows // 3
    else:
        years = 2 if periods_per_year > 100 else 3 if periods_per_year > 20 else 5
        usual = round(years * periods_per_year)
    return max(min(max(usual, 2 * assets), rows // 2), FEWEST_PERIODS)


def default_step(tested_rows: int, periods_per_year: float | None) -> int:
    """Take the fewest whole quarters that keep the rebalances to 40.

    >>> default_step(60, 12), default_step(153, 12), default_step(100, None)
    (3, 6, 3)
    """
    quarter = max(round((periods_per_year or 1) / 4), 1)
    return quarter * max(math.ceil(tested_rows / (quarter * _MOST_REBALANCES)), 1)
