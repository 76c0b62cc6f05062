"""What column headings mean, in the languages of common download sites."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import chain, count


@lru_cache(maxsize=4096)
def _letters(heading: str) -> str:
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", heading.casefold())))


def _is(pattern: str) -> Callable[[str], bool]:
    """Make a test of a whole heading, without regard to case, accents or punctuation."""
    whole = re.compile(pattern)
    return lambda heading: bool(whole.fullmatch(_letters(heading)))


def _has(pattern: str) -> Callable[[str], bool]:
    """Make a test for words anywhere in a heading."""
    words = re.compile(pattern, re.IGNORECASE)
    return lambda heading: bool(words.search(heading))


names_date = _is(
    r"(trade|trading|observation|price|asof)?(dates?|datetime|time(stamp)?)"
    r"|day|week|month|quarter|year|period|datum|data|fecha|jahr|monat|yyyymm(dd)?|日付|日期"
)
names_ticker = _is(
    "ticker|symbol|tic|asset|name|security|stock|fund|instrument|isin|code|id|permno"
)
names_account = _is(
    r"(client|fund)?(acc(oun)?t|portfolio|depot|konto|compte|cuenta)(number|nummer|no|id|name)*"
)
names_volume = _is("(total)?[vw]olumen?|marketcap")
names_raw_price = _is("(unadj(usted)?|raw)(close|price)|(close|price)(unadj(usted)?|raw)")
names_return = _is("(total)?ret(urns?)?")
names_log_return = _has(r"(^|[\W_])(log|ln)[\W_]*(ret|rendite)")
#: A column of cash returns, and a row of cash among holdings.
names_cash = _is("rf|riskfree(rate|return)?|cash(rate|return)?")
names_cash_row = _has(r"^\W*((us|[a-z]{3}) )?cash\b|^liquidit|^kontant|^\w+\*\*$")
names_payout = _is(
    r"(cash|ex|income|total)?(div(idend[eo]?s?)?|distributions?|ausschuttung|payouts?)"
    r"(amount|amt|cash|paid|per(share|unit))?|income|coupon|分红|分配金"
    r"|((short|long)term|[sl]t)?cap(ital)?gains?(distributions?)?"
)
#: An earlier price, value or date, such as that of a purchase.
names_past = _has("paid|cost|purchase|acqui|buy|av(era)?g|prior|prev|open|einstand|kauf")

#: Columns that can stand for an asset in a table of quotes, best first.
_VALUE_FIELDS = (
    _is("adj(usted)?(close|closingprice|price)?|closeadj(usted)?"),
    _is(
        r"clos(e|ing)(last|price)?|(px)?last(price)?|latest|schluss(kurs)?|zamkniecie|cloture"
        r"|dernier|cierre|ultimo|chiusura|fechamento|slot(koers)?|終値|收盘价?"
    ),
    names_return,
    _is("prices?|prc|nav|kurs|cours|precio|prezzo|value"),
)
_names_other_field = _is(
    r"(adj|px)?(open|high|low|bid|ask|(tick)?vol(ume)?)(price)?|change|stocksplits"
    r"|erster|eroffnung(skurs)?|hoch|tief|stuecke|volumen|otwarcie|naj(wy|ni)zszy|wolumen"
    r"|ouverture|ouv|(plus)?(haut|bas)|apertura|abertura|m(ax|in|ass)im[oa]|[始高安]値|出来高"
    r"|spread|marketcaps?|totalvolumes?|turnover|openinterest|开盘价?|最[高低]价?|成交[量额]|涨跌幅"
)
_DATE_PARTS = {
    "year": _is("year|jahr"),
    "quarter": _is("quarter|qtr|quartal"),
    "month": _is("month|monat"),
    "day": _is("day|tag"),
}
_names_rate = _has(
    r"(?<!high )(?<!high_)(?<!high-)(?<!dividend )\byield|(?<!exchange )(?<!floating )\brate\b"
    r"|libor|euribor|^(sofr|fedfunds|dff|d?gs\d+(mo)?|d?tb\d+\w*|\^(irx|fvx|tnx|tyx)|t-?bills?)$"
)
_speaks_of_payouts = _has(r"div(s?\b|idend)|\bdist(\b|rib)|cap(ital)?.?gain")
_is_not_actual = _has("target|model|benchmark|strike|limit|outstanding|adj")
COMPOUND = r"geom|compound|cagr"
_QUALIFIERS = {"weight": "current|actual", "mean": rf"histor|trailing|past|prior|{COMPOUND}"}
# The first that matches decides, so that "Price change" is no price and "Expected risk" no mean.
_STATISTICS = (
    ("other", r"sharpe|ratio\b|drawdown|beta|correl|\bc?var(\b|ian)|shortfall|tracking"),
    ("other", r"at.risk|risk.?free|downside|semi"),
    ("skew", r"skew|schiefe"),
    ("kurt", r"kurt"),
    ("volatility", r"volatil|\b(vol|sd|std)\b|risk|st(an)?d?(ard)?\.? ?dev|deviation|sigma"),
    ("mean", rf"{COMPOUND}|arithm|return|mean|rendite|^mu$|^e\W?r\W?$"),
    ("mean", r"(expected|forecast)s?( value)?\b(?! [a-z]{3})"),
)
_OF_RETURNS = (("other", r"premi|weight|uncertain|yield|prior|change"), *_STATISTICS)
_FIGURES = (
    ("change", r"(?<!ex)ch(an|n)?ge?\b|gain|loss|\bp ?[&/n]? ?l\b|profit|unreali|differen"),
    ("budget", r"budget"),
    ("multiplier", r"^mult(\b|ipl)|contract size"),
    ("weight", r"weight|gewicht|poids|\bpeso\b|allocation|(%|percent) ?of|anteil\b"),
    ("weight", r"^(current|actual|target|portfolio)( ?\(?%\)?)?$"),
    ("shares", r"(face|par|nominal) value"),
    (
        "price",
        r"pri(ce|x)|^(last|close|closing|mark|ltp|nav)\b(?! value)|kurs\b|koers|cours|pre[cz]+i?o",
    ),
    ("cost", r"cost|basis|invested|book|einstand"),
    ("value", r"(?<!expected )val(ue|eur|or|\b)|wert|waarde|värde|balance|worth|^equity$"),
    ("shares", r"quantit|\bqty|shares|units|st(ü|ue)ck|anzahl|aa?ntal|cantidad|^position$"),
    *_STATISTICS,
)


def value_rank(heading: str) -> int | None:
    """Rank a quote field as an asset's value, from 0 for the adjusted close; else None."""
    return next((rank for rank, names in enumerate(_VALUE_FIELDS) if names(heading)), None)


def names_side_field(heading: str) -> bool:
    """Tell whether a heading is a field that goes with a close, such as the high or volume."""
    return _names_other_field(heading) or names_payout(heading)


def names_field(heading: str) -> bool:
    """Tell whether a heading is part of a quote, as opposed to the name of an asset."""
    return value_rank(heading) is not None or names_side_field(heading)


def names_price(heading: str) -> bool:
    """Tell whether a heading says that its column holds prices."""
    return value_rank(heading) in (0, 1, 3) and _letters(heading) != "value"


def date_part(heading: str) -> str | None:
    """Return the part of a date that a heading announces, such as "month"; else None."""
    if any(map(str.isdigit, heading)):  # "3 Month" is a bill
        return None
    return next((part for part, names in _DATE_PARTS.items() if names(heading)), None)


def names_yield(heading: str) -> bool:
    """Tell whether a heading is that of an interest rate."""
    return _names_rate(heading) or names_cash(heading)


def mentions_payout(heading: str) -> bool:
    """Tell whether a heading speaks of payouts, as the name of a fund may too."""
    return _speaks_of_payouts(heading) or names_payout(heading)


@lru_cache(maxsize=4096)
def figure_kind(heading: str, *, of_returns: bool = False) -> str | None:
    """Return what a heading says of a column by asset, which may be known to be `of_returns`."""
    words, kinds = heading.casefold().replace("_", " "), _OF_RETURNS if of_returns else _FIGURES
    return next((kind for kind, pattern in kinds if re.search(pattern, words)), None)


def is_qualified(heading: str, kind: str) -> bool:
    """Tell whether a heading is that of another figure of the kind, such as the price paid."""
    if kind in ("holding", "amount", "shares", "price", "value"):
        return names_past(heading) or _is_not_actual(heading)
    return kind in _QUALIFIERS and bool(re.search(_QUALIFIERS[kind], heading, re.IGNORECASE))


def numbered(names: Iterable[str]) -> list[str]:
    """Tell repeated names apart.

    >>> numbered(["Fund", "Cash", "Fund"])
    ['Fund', 'Cash', 'Fund (2)']
    """
    distinct: dict[str, None] = {}
    for name in names:
        spellings = chain([name], (f"{name} ({number})" for number in count(2)))
        distinct[next(one for one in spellings if one not in distinct)] = None
    return list(distinct)
