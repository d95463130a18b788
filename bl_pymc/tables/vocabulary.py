"""What vendors and people call their columns. Within a role, earlier names are preferred."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from bl_pymc.tables.units import split_header

type Names = dict[str, int]  # a name's key, and its rank

# A unit after a name, or the tooltip that comes along when Yahoo's table is copied.
_REMARK = re.compile(
    r"[(\[].*[)\]]|\b(in )?(USD|EUR|GBP|CHF|JPY)$|(?<=Close)\s+(Adjusted c|C)lose price adjusted.*"
)


@lru_cache(maxsize=2**16)
def key(name: str) -> str:
    """A name without case, accents, punctuation, or Alpha Vantage's numbering."""
    plain = unicodedata.normalize("NFKD", re.sub(r"^\d[ab]?\. ", "", name)).casefold()
    return "".join(filter(str.isalnum, plain))


@lru_cache(maxsize=2**16)
def spelling(label: str) -> str:
    """What is left of a label without the slips that one makes in typing it twice."""
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def names(text: str) -> Names:
    return {name: rank for rank, name in enumerate(dict.fromkeys(map(key, text.split())))}


def rank(name: str, known: Names) -> int | None:
    """Where `name` stands in `known`, with or without a unit such as (USD)."""
    if (found := known.get(key(name))) is not None:
        return found
    if (found := known.get(key(_REMARK.sub("", name)))) is not None:
        return found
    bare, unit = split_header(name)
    return known.get(key(_REMARK.sub("", bare))) if unit else None


def find(columns: Mapping[int, str], known: Names) -> int | None:
    """The column with the preferred name."""
    ranked = [(r, i) for i, name in columns.items() if (r := rank(name, known)) is not None]
    return min(ranked)[1] if ranked else None


_DATE = """
    date dates trade_date trading_date price_date observation_date datetime timestamp as_of
    as_of_date datadate dlycaldt dtyyyymmdd datum data fecha dato päivämäärä tarih дата 日期
    交易日期 日付 날짜 일자 time_period period date_time_utc time_utc gmt_time local_time
    open_time snapped_at mthcaldt caldt traddt date1 nav_date valuation_date 净值日期 淨值日期
    年月日 基準日
"""
SURE_DATE = names(_DATE)
DATE = names(f"{_DATE} time day week month quarter year dt ds t index")  # T is also a ticker
DATE_PARTS = {
    "year": names("year yr yyyy jahr année año anno ano jaar rok год 年 년"),
    "quarter": names("quarter qtr quartal trimestre kwartaal"),
    "month": names("month mon mo mm monat mois mes mese maand miesiąc месяц 月 월"),
    "day": names("day dd day_of_month tag jour día giorno dag dzień день 日 일"),
}
TIME = names("time uhrzeit zeit heure hora czas время 时间")
TICKER = names("""
    ticker tickers symbol symbols tic sym ticker_symbol stock_symbol asset assets ric ts_code code
    stock_code security instrument stock isin cusip sedol permno secid sid wkn symbole símbolo
    walor тикер 代码 股票代码 コード 종목코드 asset_id security_id id fund etf constituent member
    tckrsymb scheme_code fund_code 基金代码 name company scheme_name fund_name
""")
# A price only where nothing else could be: Value is also the name of a factor.
VALUE = names("value values val level obs_value observation index_level wert valeur valor")

VIEW = names("view views portfolio expression") | {n: 10 + r for n, r in TICKER.items()}
UNIT = names("per unit units period scale magnitude einheit")
