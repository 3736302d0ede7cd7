"""The currencies that an account's files state: in a column, in a header or beside the amounts."""

import re
from collections.abc import Sequence
from itertools import combinations

from fglbt.errors import DataError
from fglbt.maths.arrays import Array
from fglbt.reading.cells.vocabulary import CURRENCIES, is_currency_name
from fglbt.reading.lists.by_asset import Keyed

# Some exchanges quote in a minor unit, whose code may differ from the currency's only in case.
_MINOR_CODES = {"GBp": "GBX", "p": "GBX", "ZAc": "ZAC", "ZAr": "ZAC", "ILa": "ILA", "ILs": "ILA"}
_MINOR_CODES |= {"KWd": "KWF", "USd": "USX", "USc": "USX", "EUr": "EUX", "AUd": "AUX", "CAd": "CAX"}
_MINOR_WORDS = {"pence": "GBX", "penny": "GBX", "agorot": "ILA", "fils": "KWF"}
_MINOR_WORDS |= {"cent": "CENTS", "cents": "CENTS"}
_MINOR_UNITS = {*_MINOR_CODES.values(), *_MINOR_WORDS.values()}
_SIGNS = {
    "$": {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "CLP", "ARS", "BRL"},
    "£": {"GBP"},
    "€": {"EUR"},
    "¥": {"JPY", "CNY"},
    "US$": {"USD"},
    "U$": {"USD"},
    "C$": {"CAD"},
    "CA$": {"CAD"},
    "A$": {"AUD"},
    "AU$": {"AUD"},
    "NZ$": {"NZD"},
    "HK$": {"HKD"},
    "K$": {"HKD"},
    "S$": {"SGD"},
    "NT$": {"TWD"},
    "R$": {"BRL"},
    "RMB": {"CNY"},
}


def _meanings(mark: str) -> set[str]:
    minor = _MINOR_CODES.get(mark) or _MINOR_WORDS.get(mark.lower())
    return _SIGNS.get(mark, {minor or mark.upper()})


def _is_minor(mark: str) -> bool:
    return _meanings(mark) <= _MINOR_UNITS


def currencies_in(keyed: Keyed, column: int | None, rows: Array) -> list[str]:
    """The marks on a column's amounts in these rows. Its own come before a column of currencies."""
    if column is None:
        return []
    words = re.findall(r"[^\W\d_]+\$?|[$£€¥]", keyed.table.names[column])
    marks = {word for word in words if word in (*CURRENCIES, *_SIGNS) or _is_minor(word)}
    marks |= set(re.findall("[$£€¥]", " ".join(keyed.texts(column)[rows])))
    places = [place for place, name in enumerate(keyed.table.names) if is_currency_name(name)]
    cells = {cell for place in places for cell in keyed.texts(place)[rows].tolist()}
    stated = {cell for cell in cells if re.search(r"[^\W\d]|[$£€¥]", cell)}
    is_vague = all(len(_meanings(mark)) > 1 for mark in marks)
    return sorted(marks | stated if is_vague else marks)


def check_currencies(money: Sequence[str], prices: Sequence[str], has_money: bool) -> None:
    """Refuse marks that cannot be one currency. `money` are those on values and on cash."""
    for one, other in combinations(sorted({*money, *prices}), 2):
        if _meanings(one).isdisjoint(_meanings(other)):
            raise DataError(
                f"the account has amounts in {one}, {other}. "
                "Convert them all to the account's currency, and label them so."
            )
    in_minor_units = list(filter(_is_minor, prices))
    if in_minor_units and has_money and not money:
        mark = in_minor_units[0]
        part, divisor = ("thousandths", 1000) if _meanings(mark) == {"KWF"} else ("hundredths", 100)
        raise DataError(
            f"the prices are in {mark}, which counts {part}, but nothing says that the account's "
            f"money is. Divide them by {divisor}, and label them with the whole currency."
        )
