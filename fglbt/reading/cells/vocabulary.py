"""What columns are called, folded: without case, spaces or punctuation."""

import re

from fglbt.reading.table import folded


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DATE_NAMES = _words(
    "date dates dlycaldt mthcaldt caldt datadate dlstdt delistingdt datetime timestamp tradedate "
    "observationdate opentime trddt trdmnt day week month period time datum fecha year"
)
ASSET_NAMES = _words(
    "asset permno ticker symbol isin cusip sedol ric gvkey tic secid stkcd tscode security stock "
    "id assetid code factor variable name"
)

# The fields that a vendor gives for a security, each kind in order of preference.
ADJUSTED_PRICES = _words(
    "adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice priceadj "
    "priceadjusted adjprc prcadj adjcloseprice adjustedcloseprice adjustedclosingprice "
    "totreturnind totalreturnindex totreturnindexgrossdvds totreturnindexnetdvds"
)
TOTAL_RETURNS = _words(
    "totalreturn totalreturns totalret totret totreturn rettotal returntotal adjret retadj "
    "adjreturn adjreturns adjustedreturn adjustedreturns daytodaytotreturngrossdvds dretwd mretwd"
)
PLAIN_RETURNS = _words("ret return returns")
RETURNS = TOTAL_RETURNS + PLAIN_RETURNS
PLAIN_PRICES = _words("close closelast closeprice closingprice pxlast lastprice last price")
VALUE_NAMES = RETURNS + _words("delistingreturn delret value price prices")
SIZE_FIELDS = _words("marketcap marketcaps mktcap curmktcap marketvalue dlycap mthcap")
SIZES = SIZE_FIELDS + _words("cap size me")  # these three are tickers too
SHARE_COUNTS = _words(
    "sharesoutstanding outstandingshares sharesout listedshares totalshares totalshare "
    "shrout shares"
)
VOLUMES = _words("volume pxvolume adjvolume turnoverbyvolume sharestraded tradedquantity")
MONEY_TRADED = _words(
    "dollarvolume dvol valuetraded tradedvalue turnovervalue quoteassetvolume quotevolume "
    "dlyprcvol mthprcvol adv tradedamount"
)
_OTHER_FIELDS = _words(
    "open high low vol stocksplits capitalgains change openint vwap bid ask turnover "
    "pxopen pxhigh pxlow openprice highprice lowprice adjopen adjhigh adjlow prevclose "
    "preclose previousclose split splits splitfactor splitcoefficient splitratio"
)
_CHANGES = _words("pctchg pctchange perchange percentchange changepercent changepct changeper")
# What raw prices leave out, by role.
PAYOUTS = {
    "dividend": _words(
        "dividends dividend dividendamount divcash cashdiv cashdividend exdividend divamt"
    ),
    "factor": _words("adjfactor adjustmentfactor adjustfactor hfqfactor"),
}
FIELDS = frozenset(
    ADJUSTED_PRICES + RETURNS + PLAIN_PRICES + SIZE_FIELDS + VOLUMES + _OTHER_FIELDS + _CHANGES
).union(*PAYOUTS.values())
# The other fields of a quote that bear on whether its return is true, by their role.
EVIDENCE = {
    "close": PLAIN_PRICES,
    "high": _words("high highprice pxhigh max maxprice askhi dlyhigh"),
    "low": _words("low lowprice pxlow min minprice bidlo dlylow"),
    "volume": (*VOLUMES, *_words("vol dlyvol totaltradequantity tottrdqty")),
    "previous": _words(
        "preclose prevclose previousclose previous prevcloseprice previouscloseprice "
        "previousclosingprice yesterdayclose ycp referenceprice refprice"
    ),
    "change": (*_CHANGES, *RETURNS, "change", "chg"),
    "split": _words("stocksplits splitfactor splitcoefficient splitratio split splits"),
    **PAYOUTS,
}
# These are tickers too, so they count only where a field is expected, as in U:IBM(RI).
_DATASTREAM_CODES = {"ri": "totreturnind", "p": "price", "mv": "marketvalue", "vo": "volume"}

_UNITS = {
    1e3: _words("thousand thousands 000 000s"),
    1e5: _words("lac lacs lakh lakhs"),
    1e6: _words("million millions mn mln mio mm"),
    1e7: _words("crore crores cr"),
    1e9: _words("billion billions bn"),
}
CURRENCIES = frozenset(
    _words(
        "USD EUR GBP GBp GBX JPY CHF CAD AUD NZD CNY CNH RMB HKD SGD KRW TWD INR IDR MYR THB PHP "
        "SEK NOK DKK PLN CZK HUF RUB TRY ILS ZAR BRL MXN CLP ARS SAR AED U$ C$ A$ K$ S$ $ € £ ¥ %"
    )
)
UNIT_ROWS = _words("currency curr crncy ccy unit units")


def field_of(cell: str) -> str:
    """A header cell that is known to name a field, folded. pandas' suffix in Close.1 is dropped."""
    name = folded(re.sub(r"\.\d+$", "", cell))
    return _DATASTREAM_CODES.get(name, name)


def is_date_name(cell: str) -> bool:
    """True for Date, and for Date.1 or Date2 as later copies are called."""
    return folded(cell).rstrip("0123456789") in DATE_NAMES


def is_currency_name(cell: str) -> bool:
    """True for Currency, CurrencyPrimary or Price Ccy, but not for the account's base currency."""
    name = folded(cell)
    is_named = re.search(
        r"currenc|ccy|crncy|^curr$|^curcd|währung|devise|divisa|moneda|valuta$", name
    )
    return bool(is_named) and not re.search(
        "base|account|acct|report|settle|rate|value|amount|gain|cost", name
    )


def stated_unit(cell: str) -> float:
    """The unit that a header states, such as 100,000 for TURNOVER_LACS; else 1."""
    words = re.findall(r"[a-z]+|0{3}s?", cell.casefold())
    return next((unit for unit, names in _UNITS.items() if set(words) & set(names)), 1.0)
