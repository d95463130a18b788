"""Amounts with their currencies, as statements write them: £1,000.00, 512.5p, USD 60, 20.00 DR."""

import re

_CODES = """
    USD EUR GBP JPY CHF CAD AUD NZD HKD SGD CNY CNH INR KRW TWD SEK NOK DKK PLN CZK HUF ILS ZAR MXN
    BRL TRY RUB AED SAR THB MYR IDR ISK RON BGN CLP ARS PHP VND EGP NGN KES QAR KWD UAH KZT PKR
"""
PENCE = "GBX"
QUOTED_IN_CENTS = ("", "GBP", "ZAR", "ILS")  # of which exchanges quote hundredths; "" is unknown
_DOLLARS = ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN")
_SIGNS = {"US$": "USD", "CA$": "CAD", "C$": "CAD", "AU$": "AUD", "A$": "AUD", "NZ$": "NZD"}
_SIGNS |= {"HK$": "HKD", "S$": "SGD", "R$": "BRL", "$": "$", "€": "EUR", "£": "GBP", "¥": "JPY"}
_SIGNS |= {"₹": "INR", "₩": "KRW", "zł": "PLN", "₽": "RUB", "₺": "TRY", "₪": "ILS", "฿": "THB"}
_SIGNS |= {"₫": "VND", "₱": "PHP", "₴": "UAH", "₦": "NGN", "Kč": "CZK"}
SHARED = {"$": _DOLLARS, "kr": ("SEK", "NOK", "DKK", "ISK")}  # signs of several countries
_WORDS = {"canadian": "CAD", "australian": "AUD", "hong kong": "HKD", "singapore": "SGD"}
_WORDS |= {"dollar": "$", "euro": "EUR", "pound": "GBP", "sterling": "GBP", "yen": "JPY"}
_WORDS |= {"franc": "CHF", "yuan": "CNY", "renminbi": "CNY", "rmb": "CNY", "rupee": "INR"}
_WORDS |= {"cop": "COP", "pen": "PEN"}  # on their own, these are tickers
_MARK = re.compile(
    "|".join(map(re.escape, _SIGNS))
    + "|[\u20a0-\u20c0]"  # any other sign of a currency stands for itself
    + rf"|(?<![^\W\d_])(?:(?P<pence>GBp|(?i:gbx|pence)|p(?![/\w]))|(?i:{'|'.join(_CODES.split())}))"
    + r"(?![^\W\d_])|(?<![^\W\d_])(?P<crown>[Kk]r\b\.?)"
)
_NUMBER = re.compile(r"[-+−–( ]*[.,]?\d[\d.,'’ ]*(e[-+]?\d+)? ?(%|k|mm?|bn?)?[-)]?", re.I)


def currency_in(text: str) -> str:
    """The code of the currency that a text mentions, or nothing. A bare dollar sign stays `$`."""
    found = [
        PENCE if mark["pence"] else "kr" if mark["crown"] else _SIGNS.get(mark[0], mark[0].upper())
        for mark in _MARK.finditer(text)
    ]
    return first_named(*found)


def currency_of_cash(label: str) -> str:
    """As `currency_in`, or in words: 'Cash, Japanese yen'."""
    spelled = (code for word, code in _WORDS.items() if re.search(rf"(?i)\b{word}s?\b", label))
    return first_named(currency_in(label), *spelled)


def first_named(*currencies: str) -> str:
    """The first that is stated. A sign such as $ takes its country from those after it."""
    first = next(filter(None, currencies), "")
    return next((code for code in currencies if code in SHARED.get(first, ())), first)


def is_currency(text: str) -> bool:
    return _MARK.fullmatch(text) is not None


def without_currency(text: str) -> str:
    return re.sub(r"\( ?\)|\[ ?\]", "", _MARK.sub("", text)).strip()


def bare(text: str) -> str:
    """The number alone. A bookkeeper's DR is a minus, and CR is no crore."""
    text = re.sub(r"(?<=\d) ?(CR|(?i:shares?|units?|stk|pcs)\.?)$", "", without_currency(text))
    return re.sub(r"^(.*\d) ?DR$", r"-\1", text)


def is_amount(text: str) -> bool:
    return any(map(str.isdigit, text)) and _NUMBER.fullmatch(bare(text)) is not None


def decimal_mark(amounts: list[str]) -> str | None:
    """The mark that these amounts show, if they show one. 1,200 shows none."""
    shown = (re.search(r"([.,])(\d\d?|\d{4,})\D*$", text) for text in amounts)
    marks = {match[1] for match in shown if match}
    return marks.pop() if len(marks) == 1 else None
