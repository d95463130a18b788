"""Currencies by their ISO 4217 codes, and the minor units in which some exchanges quote."""

import re

from bl_pymc.errors import InputError

# A minor unit's currency, and how many of it make one.
MINOR = {"GBX": ("GBP", 100), "ZAC": ("ZAR", 100), "ILA": ("ILS", 100), "USX": ("USD", 100)}
MINOR |= {"EUX": ("EUR", 100), "KWF": ("KWD", 1000)}
# Vendors mark a minor unit by a small last letter, so case matters.
_SPELLINGS = {"GBp": "GBX", "ZAr": "ZAC", "ILs": "ILA", "USd": "USX", "USc": "USX", "EUr": "EUX"}
_SPELLINGS |= {"KWd": "KWF", "p": "GBX", "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW"}
_WORDS = {"PENCE": "GBX", "ZAX": "ZAC", "RMB": "CNY", "EURO": "EUR", "YEN": "JPY", "US$": "USD"}
_WORDS |= {"C$": "CAD", "CA$": "CAD", "A$": "AUD", "HK$": "HKD", "R$": "BRL", "U$": "USD"}


def code_of(text: object) -> str:
    """The code that a text is, or nothing. Signs that countries share, as $ and ¥, are none."""
    text = text.strip() if isinstance(text, str) else ""
    code = _SPELLINGS.get(text) or _WORDS.get(text.upper(), text.upper())
    return code if re.fullmatch("[A-Z]{3}", code) else ""


def require_code(text: object, what: str) -> str:
    if not (code := code_of(text)):
        raise InputError(f"{what} must be a code such as USD, or GBX for pence, not {text!r}.")
    return code


def major(code: str) -> tuple[str, int]:
    """The currency that a unit belongs to, and how many of the unit make one of it."""
    return MINOR.get(code, (code, 1))
