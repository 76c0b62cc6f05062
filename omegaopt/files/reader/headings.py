"""What column headings mean, in the languages of common download sites."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain, count

# Columns that can stand for an asset in a table of quotes, best first.
_VALUE_FIELDS = (
    r"adj(usted)?(close|closingprice|price)?|closeadj(usted)?",
    r"clos(e|ing)(last|price)?|(px)?last(price)?|latest|schluss(kurs)?|zamkniecie|cloture|dernier"
    r"|cierre|ultimo|chiusura|fechamento|slot(koers)?|終値|收盘价?",
    r"(total)?ret(urns?)?",
    r"prices?|prc|nav|kurs|cours|precio|prezzo|value",
)
_OTHER_FIELDS = (
    r"(adj|px)?(open|high|low|bid|ask|(tick)?vol(ume)?)(price)?|change|stocksplits"
    r"|erster|eroffnung(skurs)?|hoch|tief|stuecke|volumen|otwarcie|naj(wy|ni)zszy|wolumen"
    r"|ouverture|ouv|(plus)?(haut|bas)|apertura|abertura|m(ax|in|ass)im[oa]|[始高安]値|出来高"
    r"|spread|marketcaps?|totalvolumes?|turnover|openinterest|开盘价?|最[高低]价?|成交[量额]|涨跌幅"
)
_DATE = (
    r"(trade|trading|observation|price|asof)?(dates?|datetime|time(stamp)?)"
    r"|day|week|month|quarter|year|period|datum|data|fecha|jahr|monat|yyyymm(dd)?|日付|日期"
)
_DATE_PARTS = {
    "year": "year|jahr",
    "quarter": "quarter|qtr|quartal",
    "month": "month|monat",
    "day": "day|tag",
}
_TICKER = r"ticker|symbol|tic|asset|name|security|stock|fund|instrument|isin|code|id|permno"
_CASH = r"rf|riskfree(rate|return)?|cash(rate|return)?"
_PAYOUT = (
    r"income|coupon|分红|分配金|(cash|ex|income|total)?(div(idend[eo]?s?)?|distributions?|ausschuttung|payouts?)"
    r"(amount|amt|cash|paid|per(share|unit))?|((short|long)term|[sl]t)?cap(ital)?gains?(distributions?)?"
)
_MENTIONS_PAYOUT = re.compile(r"div(s?\b|idend)|\bdist(\b|rib)|cap(ital)?.?gain", re.IGNORECASE)
_ACCOUNT = (
    r"(client|fund)?(acc(oun)?t|portfolio|depot|konto|compte|cuenta)(number|nummer|no|id|name)*"
)
_CASH_ROW = re.compile(r"^\W*((us|[a-z]{3}) )?cash\b|^liquidit|^kontant|^\w+\*\*$", re.IGNORECASE)
_PAST = r"paid|cost|purchase|acqui|buy|av(era)?g|prior|prev|open|einstand|kauf"
#: Words that make a figure another than today's own, such as the price paid or a target.
_OTHER = rf"{_PAST}|target|model|benchmark|strike|limit|outstanding|adj"
COMPOUND = r"geom|compound|cagr"
_QUALIFIERS = dict.fromkeys(("holding", "amount", "shares", "price", "value"), _OTHER) | {
    "weight": r"current|actual",
    "mean": rf"histor|trailing|past|prior|{COMPOUND}",
}
# The first that matches decides, so that "Price change" is no price and "Expected risk" no mean.
_STATISTICS = (
    ("other", r"sharpe|ratio\b|drawdown|beta|correl|\bvar(\b|ian)|shortfall|tracking"),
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
_YIELD = re.compile(
    r"(?<!high )(?<!high_)(?<!high-)(?<!dividend )\byield|(?<!exchange )(?<!floating )\brate\b"
    r"|libor|euribor|^(sofr|fedfunds|dff|d?gs\d+(mo)?|d?tb\d+\w*|\^(irx|fvx|tnx|tyx)|t-?bills?)$",
    re.IGNORECASE,
)


def _says(pattern: str, heading: str) -> bool:
    """Match a heading without regard to case, accents or punctuation."""
    return bool(re.fullmatch(pattern, _letters(heading)))


@lru_cache(maxsize=4096)
def _letters(heading: str) -> str:
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", heading.casefold())))


def value_rank(heading: str) -> int | None:
    """Rank a quote field as an asset's value, from 0 for the adjusted close; else None."""
    return next((rank for rank, field in enumerate(_VALUE_FIELDS) if _says(field, heading)), None)


def names_side_field(heading: str) -> bool:
    """Tell whether a heading is a field that goes with a close, such as the high or volume."""
    return _says(_OTHER_FIELDS, heading) or names_payout(heading)


def names_volume(heading: str) -> bool:
    """Tell whether a heading is that of the amount traded."""
    return _says("(total)?[vw]olumen?|marketcap", heading)


def names_field(heading: str) -> bool:
    """Tell whether a heading is part of a quote, as opposed to the name of an asset."""
    return value_rank(heading) is not None or names_side_field(heading)


def names_price(heading: str) -> bool:
    """Tell whether a heading says that its column holds prices."""
    return value_rank(heading) in (0, 1, 3) and not _says("value", heading)


def names_return(heading: str) -> bool:
    """Tell whether a heading says that its column holds returns."""
    return value_rank(heading) == 2


def names_log_return(heading: str) -> bool:
    """Tell whether a heading says that its column holds the logarithms of growth."""
    return bool(re.search(r"(^|[\W_])(log|ln)[\W_]*(ret|rendite)", heading, re.IGNORECASE))


def names_date(heading: str) -> bool:
    """Tell whether a heading announces dates."""
    return _says(_DATE, heading)


def date_part(heading: str) -> str | None:
    """Return the part of a date that a heading announces, such as "month"; else None."""
    if any(map(str.isdigit, heading)):  # "3 Month" is a bill
        return None
    return next((part for part, words in _DATE_PARTS.items() if _says(words, heading)), None)


def names_ticker(heading: str) -> bool:
    """Tell whether a heading announces the names of assets."""
    return _says(_TICKER, heading)


def names_cash(heading: str) -> bool:
    """Tell whether a heading is that of a cash return."""
    return _says(_CASH, heading)


def names_cash_row(name: str) -> bool:
    """Tell whether a row among holdings is that of their cash."""
    return bool(_CASH_ROW.search(name))


def names_yield(heading: str) -> bool:
    """Tell whether a heading is that of an interest rate."""
    return bool(_YIELD.search(heading)) or names_cash(heading)


def names_payout(heading: str) -> bool:
    """Tell whether a heading is that of money paid out on each share."""
    return _says(_PAYOUT, heading)


def mentions_payout(heading: str) -> bool:
    """Tell whether a heading speaks of payouts, as the name of a fund may too."""
    return bool(_MENTIONS_PAYOUT.search(heading)) or names_payout(heading)


def names_account(heading: str) -> bool:
    """Tell whether a heading announces whose position each row is."""
    return _says(_ACCOUNT, heading)


@lru_cache(maxsize=4096)
def figure_kind(heading: str, *, of_returns: bool = False) -> str | None:
    """Return what a heading says of a column by asset, which may be known to be `of_returns`."""
    words, kinds = heading.casefold().replace("_", " "), _OF_RETURNS if of_returns else _FIGURES
    return next((kind for kind, pattern in kinds if re.search(pattern, words)), None)


def names_past(heading: str) -> bool:
    """Tell whether a heading is that of an earlier price, value or date, such as of a purchase."""
    return bool(re.search(_PAST, heading, re.IGNORECASE))


def is_qualified(heading: str, kind: str) -> bool:
    """Tell whether a heading says that its figures are not quite those of the kind wanted."""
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
