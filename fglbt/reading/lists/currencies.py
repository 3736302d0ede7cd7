"""The currencies that an account's files state: in a column, in a header or beside the amounts."""

import re
from collections.abc import Sequence
from itertools import combinations

from fglbt.errors import DataError
from fglbt.maths.arrays import Array
from fglbt.reading.cells.vocabulary import CURRENCIES, is_currency_name
from fglbt.reading.lists.by_asset import Keyed

# Some exchanges quote in hundredths, under a code that differs from the currency's only in case.
_HUNDREDTHS = {"GBp": "GBX", "p": "GBX", "pence": "GBX", "ZAc": "ZAC", "ILa": "ILA", "ILs": "ILA"}
_SIGNS = {
    "$": {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "CLP", "ARS", "BRL"},
    "£": {"GBP"},
    "€": {"EUR"},
    "¥": {"JPY", "CNY"},
    "US$": {"USD"},
    "RMB": {"CNY"},
}


def _meanings(mark: str) -> set[str]:
    return _SIGNS.get(mark, {_HUNDREDTHS.get(mark, mark.upper())})


def currencies_in(keyed: Keyed, column: int | None, rows: Array) -> list[str]:
    """The marks on a column's amounts in these rows. Its own come before a column of currencies."""
    if column is None:
        return []
    words = re.findall(r"[^\W\d_]+\$?|[$£€¥]", keyed.table.names[column])
    marks = {word for word in words if word in (*CURRENCIES, *_HUNDREDTHS, *_SIGNS)}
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
    in_hundredths = [mark for mark in prices if _meanings(mark) <= set(_HUNDREDTHS.values())]
    if in_hundredths and has_money and not money:
        raise DataError(
            f"the prices are in {in_hundredths[0]}, which counts hundredths, but nothing says that "
            "the account's money is. Divide them by 100, and label them with the whole currency."
        )
