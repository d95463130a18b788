"""From a broker's file to orders: units, the three rules, and one account in many layouts."""

import csv
import io
import os
import random

import numpy as np
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.holdings import read_holdings
from bl_pymc.optimiser import trades
from bl_pymc.optimiser.trades import Account, check_orders

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")

ASSETS = ["XA", "XB", "XC"]
HEAD = "Symbol,Qty,Price,Value\n"


def orders(text, closes, target=(0.25, 0.25, 0.5), prices=None, **trading):
    held = read_holdings(io.StringIO(text), ASSETS)
    account = Account.of(held, ASSETS, np.array(closes, float), prices)
    return account.trades(np.array(target), **trading)


@pytest.mark.parametrize(
    ("text", "closes"),
    [
        (f"{HEAD}XA,50,800p,£400\nCash,,,£1200", [800, 400, 200]),
        (f"{HEAD}XA,50,800p,£400\nCash,,,£1200", [8, 4, 2]),
        (f"{HEAD}XA,50,£8,£400\nCash,,,£1200", [800, 400, 200]),
        (f"{HEAD}XA,50,800,400\nCash,,,1200", [800, 400, 200]),
        ("Symbol,Qty,Value\nXA,50,400\nCash,,1200", [800, 400, 200]),
        (f"{HEAD}XA,50,$10,€400\nCash,,,€1200", [10, 5, 2.5]),
        (f"{HEAD}XA,50,$10,€400\nCash,,,€1200", [8, 4, 2]),
        (f"{HEAD}XA,50,800p,£400\nXB,0,£4,\nXC,0,200p,\nCash,,,£1200", [800, 4, 200]),
    ],
)
def test_closes_come_into_the_accounts_money(text, closes):
    """Of 1,600, a quarter is 50 shares at 8 and 100 at 4, and a half is 400 at 2."""
    table = orders(text, closes)
    assert table["trade"].tolist() == [0, 100, 400]
    assert table["price"].tolist() == pytest.approx([8, 4, 2])


def test_a_stated_price_in_another_unit_is_named():
    with pytest.warns(Notice, match=r"XA \(800 against 8\), XC \(0.02 against 2\)"):
        orders(f"{HEAD}XA,50,8,400", [8, 4, 2], prices={"XA": 800, "XB": 5, "XC": 0.02})


@pytest.mark.parametrize("quote", ["$80", "80%"])
def test_a_bonds_quote_says_nothing_of_the_shares_closes(quote):
    table = orders(f"{HEAD}XA,500,{quote},$400\nCash,,,$1200", [80, 4, 2])
    assert table["trade"].tolist() == [0, 100, 400]


@pytest.mark.parametrize(
    ("text", "closes", "message"),
    [
        (f"{HEAD}XA,5,1200,6000", [8, 4, 2], "line 2: XA is at 1,200 a share, but its last close"),
        (f"{HEAD}XA,5,$8,$40", [800, 400, 200], "line 2: XA is at 8 a share"),
        ("Symbol,Qty,Price\nXA,5,800\nCash,9,", [8, 4, 2], "line 2: XA is at 800 a share"),
        (f"{HEAD}XA,5,$10,€40\nXB,5,€4,€20", [10, 4, 2], "for XC. The closes of XA and XB are in"),
        ("Symbol,Qty,Currency\nXA,5,GBX", [800, 400, 200], "may be in pence or pounds"),
        ("Symbol,Qty,Value\nXA,5,40\nXB,5,20", [10, 5, 2], "for XC. Every price is 0.8 times"),
    ],
)
def test_a_price_that_cannot_be_placed_is_refused(text, closes, message):
    with pytest.raises(InputError, match=message):
        orders(text, closes)
    assert orders(text, closes, prices={"XA": 8, "XB": 4, "XC": 2}).loc["XC", "trade"] > 0


def test_what_was_read_comes_above_the_trades():
    text = f"{HEAD}XA,50,$8,$400\nOLD,2,$50,$100\nFAR,1,€5,€5\nMMXXX,,,$1500\nPending,,,-$300"
    assert orders(text, [8, 4, 2]).attrs["summary"].splitlines() == [
        "Read 2 positions worth 500.00 and cash of 1,200.00: 1,700.00 USD in total.",
        "Positions: 50 XA at 8.00, 2 OLD at 50.00.",
        "Cash: MMXXX 1,500.00, Pending -300.00.",
        "Not in the total, for want of a value in its currency: FAR.",
        "2 trades: buy 1,200.00 and sell 0.00, at a cost of 0.00. Cash goes from 1,200.00 to 0.00.",
    ]


def test_fractions():
    """Of 12,000, the targets are 0.075, 1.5 and 60."""
    text, closes = "Symbol,Qty\nXA,0.3", [40_000, 2000, 100]
    assert orders(text, closes, lot=0.001)["trade"].tolist() == [-0.225, 1.5, 60]
    assert orders(text, closes, (0, 0, 1), lot=0.1)["trade"].tolist() == [-0.3, 0, 120]
    with pytest.warns(Notice, match="XA at 100.0% against a target of 25.0%.*--lot 0.001"):
        assert not orders(text, closes)["trade"].any()
    with pytest.raises(InputError, match="positive number"):
        orders(text, closes, lot=0)


def test_a_margin_loan_is_repaid():
    table = orders(f"{HEAD}XA,250,8,2000\nMargin loan,,,400", [8, 4, 2])
    assert (table["trade"].tolist(), table.attrs["cash"]) == ([-200, 100, 400], 0)


@pytest.mark.parametrize(
    ("trade", "currencies", "message"),
    [
        ([-31, 0], ["USD"], "sell more than is held of A"),
        ([-30, 80], ["USD"], "spend 107.00 where there is 100.00"),
        ([0, np.nan], ["USD"], "spend nan"),
        ([0, 1], ["USD", "JPY"], "add amounts in JPY, USD"),
    ],
)
def test_the_last_check(trade, currencies, message):
    shares, prices = np.array([30.0, 0]), np.array([10.0, 5])
    account = Account(["A", "B"], shares, prices, np.ones(2), 100, currencies=frozenset(currencies))
    with pytest.raises(InputError, match=message):
        check_orders(account, np.array(trade), 0.01, np.array([False, True]))


def test_a_fault_in_the_rounding_gives_no_orders(monkeypatch):
    monkeypatch.setattr(trades._Rounding, "trades", lambda self, wanted: -self.held - 1)
    with pytest.raises(InputError, match="sell more than is held"):
        orders("Symbol,Qty\nXA,5", [8, 4, 2])


def statement(rng, shares, prices, cash):
    """The account in a random layout."""

    def maybe(chance=0.5):
        return rng.random() < chance

    is_comma, is_grouped, in_pence, has_lots = maybe(0.3), maybe(), maybe(0.3), maybe()
    sign = rng.choice(["", "£"] if in_pence else ["", "$", "€"])
    has_price, has_value = rng.choice([(True, True)] * 3 + [(True, False), (False, True)])
    is_pence_said = in_pence and (maybe() or not has_value)
    lots_are = rng.choice(["alone", "marked", "dated", "subtotalled", "unmarked"])

    def written(number, digits=2):
        text = f"{number:{',' * is_grouped}.{digits}f}"
        return text.translate(str.maketrans(",.", ".,")) if is_comma else text

    def worth(number):
        return sign + written(number) if number >= 0 else f"({sign}{written(-number)})"

    def row(ticker, count, **more):
        price = prices[ticker]
        quote = written(100 * price) + "p" * is_pence_said if in_pence else worth(price)
        figures = {"shares": written(count, 0), "price": quote, "value": worth(count * price)}
        return (
            {"ticker": ticker, "name": f"{ticker} Corp", "cost": worth(count * 3)} | figures | more
        )

    names = {
        "ticker": rng.choice(["Symbol", "Ticker", "Code"]),
        "shares": rng.choice(["Quantity", "Units held", "Qty #", "Amount" if has_value else "Qty"]),
        "price": has_price and rng.choice(["Price", "Last Price", "Closing"]),
        "value": has_value and rng.choice(["Value", "Market Value", "Current Value"]),
        "name": maybe() and "Description",
        "cost": maybe() and "Cost Basis",
        "level": lots_are == "marked" and "Level",
        "date": lots_are == "dated" and "Acquired",
    }
    roles = [role for role, name in names.items() if name]
    rng.shuffle(roles)
    header, amount = [names[role] for role in roles], "value" if has_value else "shares"
    accounts = [(shares, cash)]
    if maybe(0.4):
        part = {ticker: rng.randrange(count) for ticker, count in shares.items()}
        rest = {ticker: count - part[ticker] for ticker, count in shares.items()}
        accounts = [(part, 100), (rest, cash - 100)]

    lines, cash_is = [], rng.choice(["row", "sweep", "pending", "above"])
    lines += [["Positions as of 28 March 2024"], []] * maybe()
    for number, (held, money) in enumerate(accounts):
        rows = []
        for ticker, count in held.items():
            if not (has_lots and count > 2):
                rows += [row(ticker, count, level="Summary")] * bool(count)
                continue
            first = rng.randrange(1, count)
            lots = [row(ticker, n, level="Lot", date="2023-05-02") for n in (first, count - first)]
            rows += [row(ticker, count, level="Summary")] * (
                lots_are not in ("alone", "subtotalled")
            )
            rows += lots
            if lots_are == "subtotalled":
                rows.append(row(ticker, count, price="") | {"ticker": f"{ticker} Total"})
        parts = {"row": {"Cash": money}, "sweep": {"FUNXX**": money}, "above": {}}
        parts["pending"] = {"Cash & Cash Investments": money + 250, "Pending Activity": -250}
        rows += [{"ticker": label, amount: worth(part)} for label, part in parts[cash_is].items()]
        total = sum(n * prices[ticker] for ticker, n in held.items()) + money * (cash_is != "above")
        rows += [{"ticker": "Account Total", "value": worth(total)}] * (has_value and maybe())
        lines += [[f"Account {'AB'[number]}"]] * (len(accounts) > 1)
        lines += [["Cash balance:", worth(money)]] * (cash_is == "above")
        lines += [header, *([cells.get(role, "") for role in roles] for cells in rows), []]
    if maybe(0.3):
        lines += [["Trade Date", "Action", "Symbol", "Quantity"], ["2024-03-01", "Sell", "XA", "4"]]
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(";\t" if is_comma else ",\t")).writerows(lines)
    return text.getvalue(), 100 if in_pence and maybe() else 1


def test_every_layout_gives_the_same_orders_or_none():
    """For a long run, set EXAMPLES, as in EXAMPLES=300 pytest <this file>."""
    refused, accounts, layouts = 0, int(os.environ.get("EXAMPLES", 10)), 12
    for seed in range(accounts):
        rng = random.Random(seed)
        prices = {ticker: rng.randrange(200, 30_000) / 100 for ticker in [*ASSETS, "OLD"]}
        shares = {ticker: rng.randrange(5, 3000) for ticker in ("XA", "XB", "OLD")}
        cash, closes = rng.randrange(200, 90_000), np.array([prices[ticker] for ticker in ASSETS])
        target = np.random.default_rng(seed).permutation([0, 0.37, 0.63])
        held = np.array([shares["XA"], shares["XB"], 0.0])
        plain = Account(ASSETS, held, closes, np.ones(3), cash).trades(target, cost_bps=10)
        for _ in range(layouts):
            text, unit = statement(rng, shares, prices, cash)
            try:
                trade = orders(text, closes * unit, target, cost_bps=10)["trade"][ASSETS].to_numpy()
            except InputError as error:
                assert ", line " in str(error), text  # noqa: PT017
                refused += 1
                continue
            assert trade.tolist() == plain["trade"].tolist(), text
            assert (held + trade >= 0).all()
            assert (trade + np.abs(trade) / 1000) @ closes <= cash + 1e-6
    assert refused < 0.15 * accounts * layouts
