"""What vendors call the parts of a price bar. Within a field, earlier names are preferred."""

from collections.abc import Iterable
from functools import lru_cache

from bl_pymc.tables.vocabulary import key, names, rank


@lru_cache(maxsize=2**16)
def field_of(name: str) -> str | None:
    """The part of a price bar that a column holds."""
    exact = (role for role, known in FIELDS.items() if key(name) in known)
    loose = (role for role, known in FIELDS.items() if rank(name, known) is not None)
    return next(exact, None) or next(loose, None)


def _adjusted(words: Iterable[str]) -> str:
    return " ".join(f"adj{w} adjusted{w} {w}adj {w}adjusted" for w in words)


FIELDS = {
    "adj_close": names(
        _adjusted(
            ["close", "price", "close_price", "closing_price", "last", "nav", "net_asset_value"]
        )
        + " adjusted adj_prc split_adjusted_close total_return_index tot_return_index_gross_dvds"
        + " tot_return_index_net_dvds adjustment_close 調整後終値"
        + " total_return_nav reinvested_nav nav_reinvested 复权单位净值 复权净值"
    ),
    "close": names("""
        close close_last close_price closing_price closing px_last px_close last
        last_price price prices prc prccd dlyprc mthprc clspric trdprc_1 settle
        settlement nav net_asset_value nav_per_share nav_per_unit unit_nav unit_price
        单位净值 單位淨值 基準価額 nettoinventarwert valeur_liquidative
        schlusskurs schluss zuletzt letzter kurs clôture dernier cours
        cierre último precio fechamento chiusura slot slotkoers zamknięcie ostatnio
        şimdi закрытие цена 收盘 收盘价 終値 종가
    """),
    "open": names("""
        open open_price opening_price opening px_open openprc prcod dlyopen opnpric
        erster eröffnung eröffn ouverture ouv apertura abertura otwarcie açılış открытие
        откр 开盘 开盘价 始値 시가
    """),
    "high": names("""
        high high_price px_high askhi prchd dlyhigh hghpric hoch tageshoch plus_haut
        haut máximo máxima massimo hoog najwyższy max yüksek максимум макс 最高 最高价 高値 고가
    """),
    "low": names("""
        low low_price px_low bidlo prcld dlylow lwpric tief tagestief plus_bas bas
        mínimo mínima laag najniższy min düşük минимум мин 最低 最低价 安値 저가
    """),
    # Where both appear, Stücke counts shares and Volumen is money.
    "volume": names("""
        volume px_volume vol total_volume shares_traded total_traded_quantity
        no_of_shares cshtrd dlyvol tottrdqty ttl_trd_qnty ttltradgvol stuecke stücke
        stück volumen volumi wolumen wol hac объём 成交量 出来高 거래량
    """),
    "adj_open": names(_adjusted(["open"])),
    "adj_high": names(_adjusted(["high"])),
    "adj_low": names(_adjusted(["low"])),
    "adj_volume": names(_adjusted(["volume"])),
    "split": names("split_coefficient split_factor split_ratio stock_splits splits split"),
    "factor": names("""
        adj_factor adjustment_factor adjust_factor price_adjustment_factor
        cum_adj_factor cumulative_adjustment_factor cumulative_factor price_factor
        adj_ratio hfq_factor qfq_factor back_adjust_factor fore_adjust_factor 复权因子
        factor
    """),
    "divisor": names("cfacpr dlycumfacpr mthcumfacpr ajexdi ajexm"),
    "reinvested": names("trfd trfm"),
    "return": names("holding_return"),
    # A fund's value with all that it has paid out, and its return in percent or as a fraction.
    "cumulative": names("cumulative_nav accumulated_nav accum_nav acc_nav 累计净值 累計淨值"),
    "growth": names("日增长率 净值增长率"),
}
FIELD = names("field fields variable attribute attributes measure metric")
RETURN = names("""
    holding_return total_return return returns ret retx daily_return simple_return log_return
    log_returns log_ret pct_change change rendite
""")
