"""What vendors and people call their columns. Within a role, earlier names are preferred."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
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


@lru_cache(maxsize=2**16)
def field(name: str) -> str | None:
    """The part of a price bar that a column holds."""
    exact = (role for role, known in FIELDS.items() if key(name) in known)
    loose = (role for role, known in FIELDS.items() if rank(name, known) is not None)
    return next(exact, None) or next(loose, None)


def _adjusted(words: Iterable[str]) -> str:
    return " ".join(f"adj{w} adjusted{w} {w}adj {w}adjusted" for w in words)


_DATE = """
    date dates trade_date trading_date price_date observation_date datetime timestamp as_of
    as_of_date datadate dlycaldt dtyyyymmdd datum data fecha dato päivämäärä tarih дата 日期
    交易日期 日付 날짜 일자 time_period period date_time_utc time_utc gmt_time local_time
    open_time snapped_at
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
    name company
""")
FIELDS = {
    "adj_close": names(
        _adjusted(["close", "price", "close_price", "closing_price", "last"])
        + " adjusted adj_prc split_adjusted_close total_return_index tot_return_index_gross_dvds"
        + " tot_return_index_net_dvds 調整後終値"
    ),
    "close": names("""
        close close_last close_price closing_price closing px_last px_close last last_price price
        prices prc prccd dlyprc trdprc_1 settle settlement nav schlusskurs schluss zuletzt letzter
        kurs clôture dernier cours cierre último precio fechamento chiusura slot slotkoers
        zamknięcie ostatnio şimdi закрытие цена 收盘 收盘价 終値 종가
    """),
    "open": names("""
        open open_price opening_price opening px_open openprc prcod erster eröffnung eröffn
        ouverture ouv apertura abertura otwarcie açılış открытие откр 开盘 开盘价 始値 시가
    """),
    "high": names("""
        high high_price px_high askhi prchd hoch tageshoch plus_haut haut máximo máxima massimo
        hoog najwyższy max yüksek максимум макс 最高 最高价 高値 고가
    """),
    "low": names("""
        low low_price px_low bidlo prcld tief tagestief plus_bas bas mínimo mínima laag
        najniższy min düşük минимум мин 最低 最低价 安値 저가
    """),
    # Where both appear, Stücke counts shares and Volumen is money.
    "volume": names("""
        volume px_volume vol total_volume shares_traded total_traded_quantity no_of_shares cshtrd
        stuecke stücke stück volumen volumi wolumen wol hac объём 成交量 出来高 거래량
    """),
    "adj_open": names(_adjusted(["open"])),
    "adj_high": names(_adjusted(["high"])),
    "adj_low": names(_adjusted(["low"])),
    "adj_volume": names(_adjusted(["volume"])),
    "split": names("split_coefficient split_factor split_ratio stock_splits splits split"),
}
FIELD = names("field fields variable attribute attributes measure metric")
# A price only where nothing else could be: Value is also the name of a factor.
VALUE = names("value values val level obs_value observation index_level wert valeur valor")
RETURN = names("return returns ret retx daily_return log_return pct_change change rendite")

CAP = names("""
    market_cap marketcap mkt_cap mcap cap caps market_caps market_capitalization
    market_capitalisation capitalization capitalisation cur_mkt_cap market_value mv me
    marktkapitalisierung weight weights market_weight index_weight size value
""")
RELEASE = names("""
    release_date released release released_on published publication_date available
    available_date available_from realtime_start vintage vintage_date filing_date
""")
SERIES = names("series series_id series_name indicator variable code id name")
FEATURE = names("feature feature_name factor signal characteristic variable field")
GROUP = names("""
    group groups sector gics_sector industry asset_class class category region country sektor
""")
START = names("""
    start start_date from from_date added date_added date_first_added entry entry_date joined
    begin first since in von beginn début
""")
END = names("""
    end end_date to to_date thru through until removed date_removed exit exit_date left ending
    last out bis ende fin
""")
VIEW = names("view views portfolio expression") | {n: 10 + r for n, r in TICKER.items()}
EXPECTED = names("return expected_return q expected forecast mean value")
SD = names("sd std stdev std_dev standard_deviation sigma uncertainty error")
CONFIDENCE = names("confidence conf")
SOURCE = names("source analyst author who forecaster")
UNIT = names("per unit units period scale magnitude einheit")
HORIZON = names("horizon periods horizon_periods")
REALISED = names("realised realized realised_return realized_return actual actual_return outcome")
