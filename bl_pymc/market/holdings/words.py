"""What brokers and funds call their columns and rows. Within a role, earlier names come first."""

import re

from bl_pymc.market.quotes.fields import FIELDS
from bl_pymc.tables import vocabulary
from bl_pymc.tables.vocabulary import Names, names


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.I)


def _chained(*parts: Names) -> Names:
    return names(" ".join(name for part in parts for name in part))


SHARES = names("""
    shares quantity qty shares_held held position units no_of_shares number_of_shares holding
    holdings stück stückzahl anzahl bestand units_held quantity_held qty_held owned_quantity
    shares_owned share_quantity total_quantity total_shares share_balance share_count no_of_units
    number_of_units pos aantal quantité cantidad quantità antal nominal face_value
""")
VALUE = names("""
    market_value current_value mkt_val mkt_value position_value total_value cur_val value kurswert
    wert market_val current_market_value ending_value holding_value valuation marktwert waarde
    valeur valor valore base_value local_value value_local lokale_waarde mark_value net_liq equity
""")
EITHER = names("amount balance total")  # shares to one broker, and money to another
PRICE = _chained(
    names("market_price current_price share_price mark_price ltp"),
    FIELDS["close"],
    names("latest_price unit_price price_per_share mkt_price spot_price mark koers bid bid_price"),
)
LOT = names("lot_size lot board_lot round_lot trading_unit min_lot")
WEIGHT = names("""
    weight weights weighting portfolio_weight index_weight market_weight allocation current
    benchmark of_net_assets of_account percent_of_account of_portfolio of_fund of_funds gewicht
""")
COIN = names("coin token crypto cryptocurrency")
UNLOCKED = names("free available available_balance")  # of a coin
SYMBOL = _chained(
    vocabulary.TICKER,
    COIN,
    names("""
        holding_ticker issuer_ticker symbol_isin symbool_isin ticker_isin symbole_isin símbolo_isin
        symbol_cusip security_symbol financial_instrument epic tidm slice trading_symbol holding
    """),
)
NAME = names("""
    name description security_description security_name investment_name fund_name product produkt
    produit producto investment company stock security holding bezeichnung
""")
SIDE = names("side long_short l_s direction position_type position_side position_direction")
KIND = names("asset_class security_type asset_type instrument_type asset_category type")
ACCOUNT = names("""
    account_number account account_id client_account_id account_no account_name depot portfolio
    broker custodian platform
""")
SOLD_SHORT = names("short_quantity short_qty short_shares")
MULTIPLIER = names("multiplier mult contract_size")
CONTRACT = names("strike strike_price put_call call_put option_type")
AS_OF = names("as_of as_of_date report_date statement_date snapshot_date valuation_date")
CURRENCY = names("""
    price_currency currency ccy curr crncy currency_code currency_primary local_currency
    trading_currency market_currency währung devise valuta
""")
VALUE_CURRENCY = names("value_currency market_value_currency valuation_currency")
NOT_TRADED_IN = _pattern(r"fund|exposure|hedg|dividend|distribution|report")  # of a currency
EXCHANGE_RATE = names("fx_rate fx exchange_rate fx_rate_to_base devisenkurs")
PIECES = _pattern(r"shares?|units?|pcs|stk|stück")
# A price or a value of another time than now.
NOT_CURRENT = _pattern(r"cost|avg|average|paid|purchase|book|prior|previous|change|gain")

# Columns and titles of tables that list what happened or may happen, and not what is held.
EVENT = names("""
    transaction_type trans_code transaction_id txid order_id order_type order_status date_sold
    sale_date xfer_price gross_amount net_amount principal_amount
""")
MAYBE_EVENT = names("transaction limit_price proceeds")  # which a list of positions may have too
SETTLED = names("settle_date settlement_date")
ACTION = names("""
    action activity activity_type type side buy_sell b_s operation direction description
""")
DEALT = _pattern(r"(you |market |limit |stop )?(buy|bought|sell|sold|(ver)?kauf|deposit$)\b")
BOUGHT = _pattern(r"b|(you )?(buy|bought|kauf|purchase)\b.*")
BUY_OR_SELL = _pattern(r"b|buy|bought|kauf|(?P<sale>s|sell|sold|verkauf)")
MARKED = names("market_value current_value market_price current_price")  # as no past trade is
CLOSED = names("sold closed sell_date sold_on exit_date date_closed")
OTHER_TITLE = _pattern(
    r"\b(transactions?|trades|orders|history|activity|watch ?list|closed|sold|reali[sz]ed|transfers"
    r"|dividends|accruals|targets?|model|prior|previous|lots)\b"
)
HELD_TITLE = _pattern(r"\b(positions|holdings)\b")
ONE_ACCOUNT = _pattern(r"\d|\b(account|ira|roth|isa|sipp|joint|individual)\b")
ALL_ACCOUNTS = _pattern(r"all[- ]accounts|consolidated|combined")

CASH = _pattern(
    r"(?!.*(dividends|interest$|securities|value of|flow|collateral|loan))"
    r"\W*((us|[a-z]{3})d?[ _])?(cash|bargeld|liquidität)([\W_].*)?"
    r"|money market.*|(core|uninvested|brokerage|ending|closing|unsettled) cash.*"
    r"|(bank |insured )?(deposit )?sweep.*|settlement fund"
)
SWEEP = _pattern(
    r"money (market|mkt)|\bsweep\b|insured deposit|deposit (progr|acc)|cash (reserves?|fund)"
    r"|\bcash$"
)
SWEEP_TICKER = re.compile(r"[A-Z]{3}XX\**|\w+\*\*")
_COMMITTED = r"on hold|reserved|blocked|open orders|payables?|due to broker|accrued fees"
PENDING = _pattern(
    r"(net )?(pending|unsettled|outstanding)"
    r"( (activit|trade|transaction|purchase|buy|order|withdraw|settle|debit|fund|cash).*)?"
    rf"|.*awaiting settlement|(\w+ )?({_COMMITTED})( (cash|funds|for .*))?"
)
PAYABLE = _pattern(rf"debit|purchase|buy|withdraw|{_COMMITTED}")
DEBT = _pattern(
    r"(net |amount )?(margin (debit|loan|debt|used|borrow\w*)|debit|loan|borrowed|overdraft)"
    r"( (balance|amount|funds))?"
    r"|margin( balance)?"
    r"|cash (margin debit|(\w+ )?(loan|debt|borrowed|owed|overdrawn)( on margin)?)"
)
# These state the cash once more, or the part of it that may be spent.
SPENDABLE = _pattern(
    r"((cash|amount|funds) )?available (to|for) (invest|trad)\w*( \(?cash\)?)?"
    r"|(cash|funds) available|available (balance|funds)|free funds"
    r"|(available|free|(ending )?settled) cash( balance)?"
)
ALL_CASH = _pattern(
    r"((total|net|ending|closing|uninvested|brokerage|account) )?cash"
    r"( (balances?|total|held|value|(on )?account|on hand"
    r"|(&|and) (cash )?(equivalents|investments|sweep.*|money market.*)))?"
    r"|uninvested( funds)?|(bank|money|credit) (balance|account)|(u\.?s\.? )?dollars?"
    r"|bargeld|liquidität|kontostand|barbestand|guthaben|verrechnungskonto"
    r"|liquidit[yéà]s?|espèces|efectivo|liquide middelen|cur:"
)
# What tells an account's cash from a company such as Cash Converters.
OF_MONEY = _pattern(
    r"\b(cash|money|balances?|acc(oun)?ts?|bank|deposits?|savings?|checking|current|currency|core"
    r"|reserves?|sweep|position|held|holdings?|available|(un)?settled|(un)?invested|free|margin"
    r"|loan|debit|credit|equiv\w*|management|broker\w*|funds?|total|value|amount|buffer|income"
    r"|isa|sipp|ira|roth|tfsa|rrsp|joint|taxable|at|in|on|for|to|and)\b|^\W|\d"
)
COMPANY = _pattern(r"\b(inc|corp(oration)?|plc|ltd|limited|group|etf)\b")
UNSHOWN = _pattern(  # a cell that has yet to show its content
    r"#{3,}|#(n/?a|nv)\b.*|#(busy!|error!|getting_data)|err:\d+|error"
    r"|(loading|retrieving|requesting|fetching|calculating|updating|please wait)( data)?[. …]*"
)
CREDIT = _pattern(
    r".*((buying|purchasing) power|withdraw|\+ borrowing).*|(starting|opening|beginning) cash.*"
)
WORTH = _pattern(
    r"(total |net )?(total|account|portfolio|stock|market|investments?|holdings|securities) value"
    r"|net liquidati(on|ng)( value)?|net (equity|worth)|depotwert"
)
NET_WORTH = _pattern(r"net (account|liquid|equity|worth|portfolio)|total account")  # with the cash
# Figures beside a table that are plainly no money to spend, or owed.
NO_BALANCE = _pattern(
    rf"{NOT_CURRENT.pattern}|loss|profit|p[/&]?l\b|return|yield|date|as of|number|\b(no|id)\b|#"
    r"|^(account|client|depot|page|positions|holdings)\W*$"
)
TOTAL = _pattern(r"(.*[- ])?(sub-?)?totals?( .*|\W.*)?|(?-i:Sum(me)?)\W*|gesamt(summe|wert)?\W*")
BARE_TOTAL = _pattern(r"(grand |sub-? ?)?totals?\W*")
SUMMARY, TAX_LOT = _pattern(r"summary|aggregate"), _pattern(r"(tax ?)?lot( ?#?\d+)?|detail")
SHORT = _pattern(r"shorts?( (positions?|stocks?|sales))?")
SECURITY = _pattern(r"equit|stock|share|etf")
DERIVATIVE = _pattern(r"(\w+ )?(futures?|forwards?|fx|swaps?|options?)|fut|cfds?")
OPTION = _pattern(r"(.* )?(options?|warrants?)|opt|calls?|puts?")
OPTION_NAME = _pattern(r"^(call|put) .*\d|\d (call|put)\b|\d{6}[CP]\d|\d\.\d\d [CP]$")
BOND = _pattern(r"\b(bonds?|gilts?|treasury|notes?|bills?|fixed income|cds?)\b|\d ?%")
DATE = _pattern(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}\b.*|[a-z]{3}[- ]\d\d?[-, ]+\d{4}")
DATE_IN_TITLE = _pattern(
    r"([a-z]{3,9}\.? (\d\d?,? )?|\d\d?[-/.]\w+[-/.])?\b20\d\d\b([-/.]\d\d?){0,2}"
)
COMPACT_DATE = _pattern(r"(19|20)\d\d[01]\d[0-3]\d(;\d+)?")
