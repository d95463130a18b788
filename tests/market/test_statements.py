"""One account, as brokers lay it out: 12 XA at 80, 30 XB at 25, and 640 of cash."""

import io

import openpyxl
import pandas as pd
import pytest

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.holdings import read_holdings, read_weights
from bl_pymc.market.prices import read_prices

pytestmark = pytest.mark.filterwarnings("ignore::bl_pymc.errors.Notice")

ASSETS = ["XA", "XB", "XC"]
HEAD = "Symbol,Quantity,Price,Value\n"
HELD = f"{HEAD}XA,12,80,960\nXB,30,25,750\n"
TAGGED = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 1, 2024 - March 28, 2024"
Account Information,Header,Field Name,Field Value
Account Information,Data,Base Currency,USD
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Cash ,100,640,0,640,540
Net Asset Value,Data,Stock,1500,1710,0,1710,210
Net Asset Value,Data,Total,1600,2350,0,2350,750
Performance,Header,Asset Category,Symbol,Prior Quantity,Current Quantity,Current Price,Total
Performance,Data,Stocks,XA,9,12,80,31
Cash Report,Header,Currency Summary,Currency,Total,Securities,Futures,
Cash Report,Data,Starting Cash,Base Currency Summary,100,100,0,
Cash Report,Data,Ending Cash,Base Currency Summary,640,640,0,
Cash Report,Data,Ending Cash,USD,530,530,0,
Cash Report,Data,Ending Cash,EUR,100,100,0,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Price,Value
Open Positions,Data,Summary,Stocks,USD,XA,12,1,80,960
Open Positions,Data,Lot,Stocks,USD,XA,12,,80,960
Open Positions,Data,Summary,Stocks,USD,XB,30,1,25,750
Open Positions,Total,,Stocks,USD,,,,,1710
Open Positions,Data,Summary,Stocks,JPY,7000,100,1,1500,150000
Open Positions,Total,,Stocks,JPY,,,,,150000
Open Positions,Total,,Stocks,USD,,,,,1000
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Price,Value
Open Positions,Data,Summary,Equity and Index Options,USD,XA 19APR24 90 C,-1,100,2,-200
Open Positions,Total,,Equity and Index Options,USD,,,,,-200
Forex Balances,Header,Asset Category,Currency,Description,Quantity,Close Price,Value in USD
Forex Balances,Data,Forex,USD,EUR,100,1.1,110
Dividend Accruals,Header,Currency,Symbol,Ex Date,Quantity,Gross Rate
Dividend Accruals,Data,USD,XB,2024-03-20,30,0.1
"""
IN_EUROS = TAGGED.replace("Base Currency,USD", "Base Currency,EUR")
LAYOUTS = {
    "tables that each line names": TAGGED,
    "cash above the header, and pence": "Client Number:,1234567\nStock value:,1710.00\n"
    'Total cash:,700.00\nAmount available to invest:,640.00\nTotal value:,"2,410.00"\n\n'
    "Code,Stock,Units held,Price (pence),Value (£),Cost (£)\n"
    'XA,A plc,12,"8,000.00",960.00,1\nXB.,B plc,30,"2,500.00",750.00,2\n,Totals,,,"1,710.00",3',
    "pence in the cells": 'Symbol,Qty,Price,Market Value £\nXA,12,"8,000.00p",£960.00\n'
    "XB,30,£25.00,£750.00\nCash,,,£640.00",
    "pence unsaid": f"{HEAD}XA,12,8000,960\nXB,30,2500,750\nCash,,,640",
    "pence with no value": "Symbol,Qty,Price,Currency\nXA,12,8000,GBX\nXB,30,2500,GBp\nGBP,640,,",
    "a value in pence": "Symbol,Qty,Price (p),Value (p)\nXA,12,8000,96000\nXB,30,2500,75000\n"
    "Cash,,,64000",
    "dollar prices in a sterling account": "Symbol,Qty,Price,Market Value £,Market Value\n"
    "XA,12,$100.00,£960.00,$1200.00\nXB,30,2500p,£750.00,£750.00\nCash,,,£640.00,",
    "a currency before its amount": "Produkt,Symbol/ISIN,Anzahl,Schlußkurs,Wert,,Wert in EUR\n"
    'CASH & CASH FUND (USD),,,,USD,800.00,"640,00"\nA INC,XA,12,"100,00",USD,1200.00,"960,00"\n'
    'B AG,XB,30,"25,00",EUR,750.00,"750,00"',
    "amount is shares": "Symbol,Amount,Price,Value\nXA,12,80,960\nXB,30,25,750\nCash,,,640",
    "amount is money": "Symbol,Qty,Amount\nXA,12,960\nXB,30,750\nCash,,640",
    "amount and total": "Symbol,Total,Price,Amount\nXA,960,80,12\nXB,750,25,30\nCash,640,,",
    "amount in dollars": "Symbol,Amount,Price\nXA,$960,80\nXB,$750,25\nCash,$640,",
    "a wallet": "Coin,Total,Available,USD Value\nXA,12 XA,2,960\nXB,30 XB,30,750\nUSD,640,640,640",
    "a pie": "Slice,Name,Invested value,Value,Result,Owned quantity\nXA,A,900,960,60,12\n"
    "XB,B,700,750,50,30\nCash,,,640,,\nTotal,My pie,1600,2350,110,-",
    "two prices": "Symbol,Qty,Price,Last,Value\nXA,12,80,71,960\nXB,30,25,31,750\nCash,,,,640",
    "pending, out of its column": "Account Number,Symbol,Description,Quantity,Last Price,Change,"
    "Current Value,Type\n123,CORE**,SWEEP,,,,$940.00,Cash,\n123,XA,A,12,$80,+$1,$960,Margin,\n"
    "123,XB,B,30,$25,-$1,$750,Cash,\n123,ZZ,Z,-5,$10,$0,-$50,Short,\n"
    '123,Pending activity,,,,-$300.00,,,\n\n"The data here are for your own use, and no advice."',
    "a summary above, and dated lots": "Account Summary\nAccount,Net Account Value,Gain %,"
    "Cash Purchasing Power\nBrokerage -1,2350.00,4.1,9000.00\n\nFilters applied:\n"
    "Symbol,Security type(s),Sort by\n,All,Symbol\n\nSymbol,Last Price $,Qty #,Paid $,Value $\n"
    "XA,80,12,70,960\n   01/15/2022,80,5,60,400\n   03/10/2023,80,7,77,560\nXB,25,30,20,750\n"
    "CASH,,,,640.00,\nTOTAL,,,1440,2350.00,\n\nGenerated at Mar 28 2024 04:00 PM ET",
    "lots with dates": "Symbol,Acquired,Qty,Value\nXA,,12,960\nXA,2021-01-04,5,400\n"
    "XA,2022-01-04,7,560\nXB,2020-02-03,30,750\nCash,,,640",
    "lots with no ticker": f"{HEAD}XA,12,80,960\n,5,80,400\n,7,80,560\nXB,30,25,750\nCash,,,640",
    "a summary that the total shows": f"{HELD}XA,5,80,400\nXA,7,80,560\nCash,,,640\nTotal,,,2350",
    "a lot that the total vouches for": f"{HEAD}XA,6,80,480\nXA,2,80,160\nXA,4,80,320\n"
    "XB,30,25,750\nCash,,,640\nTotal,,,2350",
    "subtotals": f"{HEAD}XA,5,80,400\nXA,7,80,560\nXA Total,12,,960\nXB,30,25,750\n"
    "Total stocks,,,1710\nCash,,,640\nTotal cash,,,640\nGrand total,,,2350",
    "a total with no name": f"{HELD}Cash,,,640\n,,,2350",
    "a total first": f"{HEAD}Total,,,2350\nXA,12,80,960\nXB,30,25,750\nCash,,,640",
    "titles between rows": f"{HEAD}Equities\nXA,12,80,960\nSubtotal,,,960\nFunds\nXB,30,25,750\n"
    "Subtotal,,,750\nCash\nUSD,,,640\nWatchlist\nXC,99,10,990",
    "accounts": f"Joint\n{HEAD}XA,5,80,400\nCash,,,600\nAccount Total,,,1000\n\nRoth\n{HEAD}"
    "XA,7,80,560\nXB,30,25,750\nCash,,,40\nAccount Total,,,1350",
    "accounts and their sum": f"All accounts\n{HELD}Cash,,,640\n\nJoint\n{HEAD}XA,12,80,960\n"
    f"Cash,,,600\n\nRoth\n{HEAD}XB,30,25,750\nCash,,,40",
    "cash above each account": f"Cash:,600\n{HEAD}XA,12,80,960\n\nCash:,40\n{HEAD}XB,30,25,750",
    "lots in a table below": f"{HELD}Cash,,,640\n\nSymbol,Acquired,Shares,Cost\nXA,2020-01-02,5,1\n"
    "XA,2021-01-04,7,2\nXB,2021-01-04,30,3",
    "trades below": f"{HELD}Cash,,,640\n\nDate,Action,Symbol,Quantity,Price,Amount\n"
    "2024-03-01,Buy,XA,4,70,-280",
    "orders under the same header": f"{HELD}Cash,,,640\n\nOpen orders\n{HEAD}XA,4,70,280",
    "cash in a table of its own": f"{HELD}\nCash balances\nCurrency,Amount\nUSD,640\nEUR,0",
    "cash below": "Name,Symbol,Qty,Value\nA,XA,12,960\nB,XB,30,750\nCash balance,640\n"
    "Buying power,5000",
    "cash in a title": f'"Cash: $640.00"\n{HELD}',
    "cash twice": f"Cash balance,640\n{HELD}Cash,,,640\nCash available to trade,,,640",
    "a sweep fund": "Symbol,Name,Qty,Price,Value\nXA,A,12,80,960\nXB,B,30,25,750\n"
    "QQ1,Bank Deposit Sweep,600,1,600\n,Federal Money Market Fund,40,1,40",
    "a margin loan": f"{HELD}Cash,,,1000\nMargin debit,,,360",
    "a loan above the header": f"Margin balance:,(360.00)\n{HELD}Cash,,,1000",
    "debit and credit": f"{HELD}Cash,,,1000.00 CR\nUSD Cash,,,360.00 DR",
    "tickers that look like cash": f"{HELD}CASH,10,55,550\nUSD,10,60,600\nNOK,10,4,40\nCash,,,640",
    "options and bonds": "Symbol,Qty,Price,Value,Type\nXA,12,80,960,Stock\nXA,2,1.5,300,Option\n"
    "XB,30,25,750,Stock\n912ZZZ,5000,98,4900,Bond\nCash,,,640,\nTotal,,,7550,",
    "an option by its name": "Symbol,Description,Qty\nXA,A INC,12\nXA,CALL A INC $90 EXP 04/19,2\n"
    "XB,B INC,30\nCash,,640\n",
    "a fund with no ticker": "Symbol,Name,Qty,Price,Value\nXA,A,12,80,960\nXB,B,30,25,750\n"
    ",Total Bond Market Trust,10,9,90\nCash,,,,640",
    "a row of units": f"{HEAD},,(p),(£)\nXA,12,8000,960\nXB,30,2500,750\nCash,,,640",
    "footnotes": f'{HELD}Cash,,,640\n\nFOOTNOTES\nP,"A P marks a trade that has yet to settle."',
    "tickers in the names": "Your funds,Value,Price,Quantity\nAlpha (XA),960,80,12\n"
    "Beta (XB),750,25,30\nCash,640,,",
    "totals by currency": "Symbol,Qty,Price,Value £\nXA,12,$100,£960\nXB,30,2500p,£750\n"
    "Cash,,,£640\n,,Totals,£2350\n,,USD,£960",
    "a total across currencies": f"{HEAD}XA,12,$80,$960\nXB,30,$25,$750\nZZ,1,£10,£10\n"
    "Cash,,,$640\nTotal,,,$2363",
    "cash as one share": f"{HELD}Cash,1,640,640",
    "cash restated beside an account": "Account,Symbol,Qty,Value\n1,XA,12,960\n1,XB,30,750\n"
    "1,Cash,,640\n1,Cash available to withdraw,,600\n1,Total cash,,640",
    "names that mislead": "Cash account\nSymbol,Name,Qty,Price,Value\nXA,Total,12,80,960\n"
    "XB,Index 500 Put Write,30,25,750\nZZ,Cash Cows,,,90\nCash,,,,640",
    "a plan with no tickers": f"{HELD}Cash,,,640\n\nPlan,Fund Name,Shares,Price,Total Value\n"
    "7,Growth,2,50,100",
    "a blank row of cash": "Holding,Shares\nXA,12\nXB,30\nCash,--\nZZ,500\nUSD,640",
    "a pending purchase": f"{HELD}Cash,,,940\nPending purchases,,,300",
    "a loan with a code": "Symbol,Name,Qty,Value\nXA,A,12,960\nXB,B,30,750\nCash,,,940\n"
    "MRGN,Margin loan,,300",
    "all accounts in a column": "Account,Symbol,Qty\nA,XA,5\nB,XA,7\nB,XB,30\nB,Cash,640\n"
    "All,XA,12\nAll,XB,30\nAll,Cash,640",
    "cash and its parts": f"{HELD}Cash and equivalents,,,640\nMMXXX,640,1,640\nTotal,,,2350",
    "cash at 100 pence": "Symbol,Qty,Price (p)\nXA,12,8000\nXB,30,2500\nCash,640,100",
    "a position in dollars": "Ticker,Position,Price\nXA,$960,80\nXB,$750,25\nCash,640,",
    "a header in dollars": "Ticker,Holding (USD),Price\nXA,960,80\nXB,750,25\nCash,640,",
    "a pending withdrawal": f"{HELD}Cash,,,940\nPending withdrawal,,,-300",
    "cash on hold": f"{HELD}Cash,,,940\nCash on hold,,,300",
    "open orders above": f"Cash:,940\nReserved for orders:,-300\n{HELD}",
    "a debt below": f"{HELD}Cash,,,940\n\nDue to broker,-300",
    "proceeds to come": f"Cash:,640\nUnsettled funds:,100\n{HELD}",
    "what only sounds like cash": f"{HELD}Cash,,,640\nCash + Borrowing,,,5000\n"
    "Cash dividends YTD,,,12",
    "cash to the right": f"{HEAD[:-1]},,,\nXA,12,80,960,,Cash,640\nXB,30,25,750,,,",
    "cash in other words": f"{HELD}Verrechnungskonto,EUR,640",
    "cash in a table below, in camel case": f"{HELD}AccountId,Currency,StartingCash,EndingCash\n"
    "U1,BASE_SUMMARY,9,640\nU1,USD,9,640",
    "compact dates": "Symbol,Opened,Qty\nXA,,12\nXA,20210104,12\nXB,20210105,30\nCash,,640",
    "a lot of various dates": "Symbol,Acquired,Qty\nXA,Various,6\nXA,2021-01-04,6\n"
    "XB,2021-01-05,30\nCash,,640",
    "open purchases": "Symbol,Type,Opened,Qty,Market Price\nXA,BUY,2021-01-04,12,80\n"
    "XB,BUY,2021-01-05,30,25\nCash,,,640,",
    "a date of settlement": "Symbol,Qty,Value,Settlement Date\nXA,12,960,2021-01-04\n"
    "XB,30,750,2021-01-05\nCash,,640,",
    "numbered rows": "#,Symbol,Qty\n1,XA,12\n2,XB,30\n3,Cash,640",
    "advice beside the rows": "Symbol,Qty,Action\nXA,12,Hold\nXB,30,Sell\nCash,640,",
    "a deposit account": "Date,Symbol,Description,Qty\n2024-01-02,XA,A,12\n2024-01-02,XB,B,30\n"
    "2024-01-02,Cash,Deposit account,640",
    "the funds' own currencies": "Symbol,Qty,Fund currency\nXA,12,USD\nXB,30,EUR\nCash,640,",
    "shares as a unit": "Symbol,Qty,Unit\nXA,12,Stk\nXB,30,Stk\nCash,640,",
    "several brokers": "Broker,Symbol,Qty\nP,XA,6\nQ,XA,4\nR,XA,2\nR,XB,30\nR,Cash,640",
    "a currency as a ticker above": f"CUR:USD,640\n{HELD}",
    "a remark on the cash": f"{HELD}Cash,,,1000\nCash (on hold),,,60\nCash - margin loan,,,300",
    "crowns": "Symbol,Qty,Value,Ccy\nXA,12,960 kr,SEK\nXB,30,750 kr,SEK\nCash,,640 kr,",
    "spare formulas and a rule": f"#######\n{HELD},,#N/A,#N/A\nCash,,,640",
    "a net value": f"Net account value:,2350\nCash:,940\nMargin loan:,300\n{HELD}",
    "unpriced namesakes of money": "Symbol,Qty\nXA,12\nXB,30\nLOAN,50\nCash America Inc,9\n"
    "Cash at bank,600\nCash (Schwab),40",
    "lots that add up by luck": "Symbol,Qty\nXA,6\nXA,4\nXA,2\nXB,30\nCash,640",
    "an undated lot first": "Symbol,Bought,Qty\nXA,,9\nXA,2021-01-04,3\nXB,,30\nCash,,640",
    "a stale value": f"{HEAD}XA,12,80,989\nXB,30,25,750\nCash,,,640",
    "terms as a type": "Symbol,Type,Bought,Qty\nXA,Long,2020-01-02,12\nXB,Short,2024-01-02,30\n"
    "Cash,,,640",
    "purchases alone": "Symbol,Type,Opened,Qty\nXA,BUY,2021-01-04,12\nXB,BUY,2021-01-05,30\n"
    "Cash,,,640",
    "columns that a ledger has too": "Symbol,Qty,Value,Limit Price,Proceeds,Transaction\n"
    "XA,12,960,90,0,T1\nXB,30,750,,0,T2\nCash,,640,,,",
    "exchanges": f"{HEAD}XA.L,12,80,960\nLSE:XB,30,25,750\nCash,,,640",
}


def read(text):
    return read_holdings(io.StringIO(text), ASSETS)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read(layout):
    held = read(LAYOUTS[layout])
    assert held.shares.reindex(ASSETS).dropna().to_dict() == {"XA": 12, "XB": 30}
    assert held.prices.fillna({"XA": 80, "XB": 25})[["XA", "XB"]].tolist() == pytest.approx(
        [80, 25]
    )
    assert held.cash == pytest.approx(640)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HELD}XC,900,10,60", "line 4: 900 XC at 10 is 9,000.00, but its value is 60.00"),
        ("Symbol,Qty,Price (p),Value (£)\nXA,12,80,960", "line 2: 12 XA at 80 is 9.60"),
        ("Symbol,Qty\nXA,1\nEUR,5\nSEK,70", "line 4: these currencies cannot be added: EUR, SEK"),
        ("Symbol,Qty\nXA,1\nCash,5\nCHF Cash,70", "cannot be added"),
        (f"{HEAD}XA,12,$80,$960\nXB,30,€25,€750", r"line 3.*USD \(XA\), EUR \(XB\)"),
        ("Symbol,Qty,Price,Ccy\nXA,12,80,USD\nCash,9,,CAD", "cannot be added"),
        (f"{HEAD}XA,12,$80,$960\nCAD,,,$70", "cannot be added"),
        (IN_EUROS.replace("Cash,EUR,100,100", "Cash,EUR,-100,-100"), "cannot be added"),
        ("Symbol,Qty,Price,Ccy,Value (USD)\nXA,2,80,JPY,160", "line 2.*nothing was converted"),
        (
            f"{HEAD}XA,10,$80,£640\nXB,10,$25,£20",
            "line 3: the value of XB makes one USD worth 0.08",
        ),
        (TAGGED.replace("Lot,Stocks,USD,XA,12", "Lot,Stocks,USD,XA,9"), "line 17: XA has 12, but"),
        (
            "Symbol,On,Qty\nXA,,12\nXA,2021-01-04,5\nXB,,3\nXB,2022-01-04,3",
            "line 2: XA has 12, but",
        ),
        (f"{HEAD}XA,12,€80,€960\nXC,0,$10,", "cannot be added"),
        (f"Overview\n{HELD}\nDetail\n{HELD}", "holds just what the others do"),
        (f"{HELD}Total,,,2710", "line 4: Total is 2,710.00, but the rows add up to 1,710.00"),
        (f"Account value:,900\n{HELD}", "line 1: Account value is 900.00"),
        (f"{HELD}XA Total,15,,", "line 4: the total is 15 shares"),
        (f"{HELD},,,55", "line 4: a row with no name is 55.00"),
        ("Symbol,Qty\nXA,137\nXA,59\nXA,78", "line 2: this row of XA is the sum of its others"),
        ("Symbol,Qty\nXA,5\nXA,3\nXA,2\nXB,30\nXB,20\nXB,10", "line 2: this row of XA is the sum"),
        ("Symbol,Qty,Cost\nXA,5,\nXA,3,60\nXA,2,70", "line 2: this row of XA is the sum"),
        ("Symbol,Shares,Shares\nXA,5,7", "line 1: columns 2 and 3 are both 'Shares'"),
        ("Symbol,Qty (IRA),Qty (Joint)\nXA,5,7", "line 1: columns 2 and 3"),
        ("Symbol,Value,Value.1\nXA,400,560", "line 1: columns 2 and 3"),
        ("Symbol,Price,Qty,Value,Qty,Value\nXA,80,5,400,7,560", "line 1: columns 3 and 5"),
        (f"{HELD}Cash,,,$640\nCash,,,900 kr", "cannot be added"),
        (f"{HELD}Cash,,,$640\nCash,,,₺900", "cannot be added"),
        (f"{HELD}Cash,,,640\nCash (margin loan),,,300", "line 5.*may be owed or owned"),
        (f"{HELD}#N/A,#N/A,#N/A,#N/A", "line 4: the ticker shows #N/A"),
        (f"{HELD}####,####,####,####", "line 4"),
        (f"{HELD}####,3,10,30", "line 4: the ticker shows ####"),
        (f"Margin loan:,Loading...\n{HELD}", "line 1: Margin loan has no amount"),
        (f"Cash: Retrieving data…\n{HELD}", "line 1: Cash has no amount"),
        (f"Net account value:,1710\nCash:,640\n{HELD}", "line 1.*add up to 2,350.00.*a loan"),
        (f"Net liquidation:,1710\n{HELD}Cash,,,640", "line 1.*add up to 2,350.00.*a loan"),
        ("Symbol,Value\nXA,960\nCash Converters,50\nCash,9", "line 3.*may be money or a security"),
        (
            "Symbol,Name,Value\nXA,A,960\nCASH,Pathward,50\n,Cash,9",
            "line 3.*may be money or a security",
        ),
        ("Symbol,Qty\nXA,12\nCASH,50\nCash,640", "line 3.*may be money or a security"),
        ("Symbol,Side,Qty,Limit Price\nXA,Buy,12,70", "lists transactions"),
        ("Date,Type,Symbol,Qty\n2024-01-02,Buy,XA,9\n2024-01-03,Transfer,XA,3", "transactions"),
        ("XA,12\n#N/A,#N/A", "line 2: it shows #N/A"),
        ("Symbol,Qty,Proceeds\nXA,12,960", "lists transactions"),
        ("Symbol,Qty,Value,Transaction\nXA,12,960,Buy\nXB,3,75,Sell", "lists transactions"),
        (f"{HELD}\n{HELD}", "line 5: this table holds just what the others do"),
        (f"{HELD}\nSymbol,Shares\nXA,3", "line 6: XA is also in a table above"),
        ("Symbol,Amount,Price\nXA,12,80", "line 1: column 'Amount' may count shares or money"),
        ("Symbol,Balance\nXA,12", "may count shares or money"),
        ("Symbol,Price\nXA,80", "no column 'shares' or 'value'"),
        ("Symbol,Cost Basis\nXA,80", "no column 'shares' or 'value'"),
        ("Symbol,Weight\nXA,1", "weights give no trades"),
        ('Symbol,Qty\nXA,"1,200"', "line 2.*decimal mark"),
        (f"{HEAD}XA,1,200,80,96000", "line 2: it has more fields"),
        (f"{HEAD}XB,30,25,750\nXA,twelve,80,960", "line 3.*'twelve' is not a number"),
        (f"{HELD}XC,--,--,--", "line 4: XC has neither shares nor a value"),
        ("Symbol,Name,Qty\nCash,US dollars,5\nCash,Japanese yen,900", "cannot be added"),
        ("Symbol,Qty,Value (USD),Ccy\nXA,1,80,USD\nCash,900,,JPY", "cannot be added"),
        ("Symbol,Qty,Value,Ccy\nXA,1,80,USD\nCash,,900,MNT", "cannot be added"),
        (f"{HELD}Cash,,,640\nUSD,,,600\nMMXXX,,,40", "line 4: this row of Cash is the sum"),
        (f"{HELD}\nSymbol,Shares,Status\nXC,3,Open", "line 6: this table has other columns"),
        (f"{HELD}MMXXX,640,1,6400", "line 4: 640 of MMXXX at 1 is not its value"),
        (f"{HELD}xc,,,", "line 4: XC has neither shares nor a value"),
        (f"{HELD}Cash,,,#REF!", "line 4"),
        (f"{HEAD}XA,12,80,-960", "line 2: XA has shares but a negative value"),
        ("Symbol,Qty,Price\nXA,5,60\nXA,7,77", "line 2: XA is at 60 here and at 77"),
        ("Symbol,Qty,Multiplier\nXA,2,50", "line 2: XA has a multiplier"),
        (f"{HELD}Margin balance,,,360", "line 4.*may be owed or owned"),
        (f"{HELD}Sundries,,,-360", "line 4: Sundries has a negative value"),
        ("Symbol,Qty,Value,Divisa\nXA,12,960,USD\nCash,,90000,JPY", "cannot be added"),
        (f"{HELD}Cash USD,,,640\nCash (RMB),,,9000", "cannot be added"),
        ("Account,Symbol,Qty\nMargin USD,XA,12\nMargin CAD,Cash,640", "cannot be added"),
        (f"{HEAD}USD\nXA,12,80,960\nJPY\nCash,,,90000", "cannot be added"),
        (f"Currency:,USD\n{HELD}\nCurrency:,JPY\n{HEAD}Cash,,,90000", "cannot be added"),
        ("Ticker,Holding\nXA,40%\nXB,60%", "needs a column 'shares' or 'value'"),
        (f"{HELD}#REF!,#REF!,#REF!,#REF!", "line 4, column 'Symbol': it shows the error #REF!"),
        (f"{HELD}#DIV/0!,3,10,30", "line 4, column 'Symbol': it shows the error"),
        (f"Margin loan:,#REF!\n{HELD}Cash,,,640", "line 1: Margin loan has no amount"),
        (f"Cash:,######\n{HELD}", "line 1: Cash has no amount"),
        (f"{HELD}XA,12,80,960\nXB,30,25,750", "line 4: this row of XA is the sum"),
        (f"{HELD}Cash & Money Market,,,640\nMMXXX,640,1,640", "line 4: this row of Cash &"),
        ("Symbol,Type,Bought,Qty\nXA,Long,2024-01-02,5\nXB,Short,2020-01-02,7", "a short sale or"),
        ("Symbol,Status,Qty\nXA,Open,12\nXB,Closed,30", "line 3.*marked as sold"),
        ("Symbol,Qty,Sold\nXA,12,\nXB,30,2024-01-02", "line 3.*marked as sold"),
        ("XA,40%\nXB,60%", "weights give no trades"),
        ("XA,$960\nXB,€750", "cannot be added"),
        ("Symbol,Qty,Value,FX Rate\nXA,12,960,1\nCash,,90000,0.007", "line 3.*rate of exchange"),
        ("Symbol,Qty,Price,Local Value,Value\nXA,12,100,1200,960", "line 2: 12 XA at 100 is"),
        (f"As of 2024-01-31\n{HELD}\nAs of 2024-02-29\n{HEAD}XA,5,80,400", "line 8.*another date"),
        (f"May 2024\n{HELD}\nJune 2024\n{HEAD}XA,5,80,400", "line 8.*another date"),
        ("Symbol,Action,Qty\nXA,Buy,15\nXA,Sell,3", "lists transactions"),
        ("Date,Symbol,B/S,Qty\n2024-01-02,XA,B,15\n2024-01-03,XA,S,3", "lists transactions"),
        (f"Cash:,900\n{HELD}Cash,,,640", "line 1: Cash is 900.00, but the table's cash is 640.00"),
        ("As of,Symbol,Qty\n2024-01-31,XA,5\n2024-02-29,XA,7", "on several dates"),
        ("Activity Date,Instrument,Trans Code,Quantity\n1/2/2024,XA,Buy,3", "lists transactions"),
        (
            "Action,Time,Ticker,No. of shares\nMarket sell,2024-01-02 10:00,XA,3",
            "lists transactions",
        ),
    ],
)
def test_what_does_not_add_up_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("row", "shares"),
    [
        ('XA,"1,200",80,96000', 1200),
        ('XA,"1,200",80,"96,000"', 1200),
        ('XA,"1,200",80,96', 1.2),
        ("XA,1.200,80,96000", 1200),
        ("XA,1.200,80,96", 1.2),
    ],
)
def test_price_and_value_settle_the_decimal_mark(row, shares):
    assert read(HEAD + row).shares["XA"] == shares


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD}XA,-12,80,(960)",
        f"{HEAD}XA,-12,80,960",
        "Symbol,Long Quantity,Short Quantity,Price,Value\nXA,0,12,80,960",
        "Symbol,L/S,Qty,Value\nXA,S,12,960",
        "Symbol,Position Direction,Qty,Value\nXA,SHORT,12,960",
        f"{HEAD}Short positions\nXA,12,80,960",
        "Symbol,Position,Qty,Value\nXA,Short,12,960",
    ],
)
def test_shorts(text):
    held = read(text)
    assert (held.shares["XA"], held.values["XA"]) == (-12, -960)


def test_a_coin_is_known_by_its_pair_and_its_quote_is_cash():
    with pytest.warns(Notice, match="took BTC for BTCUSDT"):
        held = read_holdings(io.StringIO("Asset,Free,Locked\nBTC,0.25,0\nUSDT,90,0"), ["BTCUSDT"])
    assert (held.shares.to_dict(), held.cash) == ({"BTCUSDT": 0.25}, 90)


def test_a_workbook(tmp_path):
    rows = [["Cash available to invest", 640], [], ["Symbol", "Qty", "Price", "Value"]]
    rows += [["XA", 12, "8,000p", 960.0], [7203, 3, 1.125, 3.375], [None, None, "Total", 963.375]]
    rows = [row + [None] * (4 - len(row)) for row in rows]
    pd.DataFrame(rows).to_excel(path := tmp_path / "held.xlsx", header=False, index=False)
    held = read_holdings(path, ASSETS)
    assert (held.prices.to_dict(), held.cash) == ({"XA": 80, "7203": 1.125}, 640)


@pytest.mark.parametrize("text", ["XA,$960\nCash,640", "Ticker,Dollars\nXA,960\nCash,640"])
def test_a_bare_list_of_money_is_no_list_of_shares(text):
    held = read(text)
    assert (held.values["XA"], held.cash) == (960, 640)
    assert held.shares.isna().all()


def workbook(path, sheets, merges=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merges:
        book.worksheets[0].merge_cells(cells)
    book.save(path := path / "account.xlsx")
    return path


ROWS = [["Symbol", "Qty", "Price", "Value"], ["XA", 12, 80, 960], ["XB", 30, 25, 750]]


@pytest.mark.parametrize("cash", [[["Currency", "Amount"], ["USD", 640]], [["Total cash", 640]]])
def test_cash_on_a_sheet_of_its_own(tmp_path, cash):
    path = workbook(tmp_path, {"Positions": ROWS, "Cash": cash})
    assert read_holdings(path, ASSETS).cash == 640
    current = read_weights(f"{path}#Positions", "current", ASSETS)
    assert current["XA"] == pytest.approx(960 / 2350)


def test_sheets_that_may_hold_the_cash_are_named(tmp_path):
    path = workbook(tmp_path, {"Holdings": ROWS, "Bank": [[640]]})
    with pytest.warns(Notice, match="no cash was found.*Bank"):
        read_holdings(path, ASSETS)


def test_a_bonds_closes_may_show_as_percent(tmp_path):
    days, closes = pd.bdate_range("2024-01-08", periods=3), [0.985, 0.99, 1.002]
    path = workbook(tmp_path, {"S": [["date", "XA"], *zip(days, closes, strict=True)]})
    book = openpyxl.load_workbook(path)
    for cell in book.active["B"][1:]:
        cell.number_format = "0.00%"
    book.save(path)
    assert read_prices(path).close["XA"].tolist() == closes


def test_shares_merged_over_their_lots_count_once(tmp_path):
    rows = [[*ROWS[0], "Bought"], [*ROWS[1], "2021-01-04"], [None] * 4 + ["2022-01-04"]]
    rows += [["XB", 10, 25, 250, "2021-01-04"], [None, 20, None, 500, "2022-01-04"]]
    merges = ["A2:A3", "B2:B3", "C2:C3", "D2:D3", "A4:A5", "C4:C5"]
    held = read_holdings(workbook(tmp_path, {"Sheet": rows}, merges), ASSETS)
    assert held.shares.to_dict() == {"XA": 12, "XB": 30}


def test_an_uncalculated_formula_is_named_or_refused(tmp_path):
    with pytest.warns(Notice, match="row 2, column 4: its formula has no result"):
        held = read_holdings(workbook(tmp_path, {"S": [ROWS[0], ["XA", 12, 80, "=B2*C2"]]}))
    assert held.values["XA"] == 960
    with pytest.raises(InputError, match="row 1: Cash has no amount: its formula has no result"):
        read_holdings(workbook(tmp_path, {"S": [["Cash", "=600+40"], *ROWS]}))


@pytest.mark.parametrize("text", [IN_EUROS, TAGGED.replace("Base Currency,USD", "Name,A")])
def test_cash_is_taken_in_the_assets_currency_and_not_in_the_base(text):
    with pytest.warns(Notice, match="left alone: 100.00 EUR"):
        held = read(text)
    assert (held.cash, held.currency) == (530, "USD")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Client number:,1234\nDay's gain:,-4\nFloat:,640\n{HELD}", "not counted: Float 640\\."),
        ("Symbol,Qty,Cash\nXA,12,640", "not counted: column 'Cash'"),
        (f"{HELD}Cash,,,640\nUSD,640,1,640", "line 5: USD is added to an equal row"),
        (LAYOUTS["lots that add up by luck"], "line 2.*They are all added up"),
        (LAYOUTS["an undated lot first"], "line 2.*is added to the lots below"),
        ("Symbol,Qty\nXA,12\nCash Schwab,640", "line 3.*It is counted as cash"),
        (LAYOUTS["a stale value"], "line 2.*its value is 989.00. The price is used"),
        (LAYOUTS["terms as a type"], "line 3.*taken for a lot that is held"),
        (LAYOUTS["purchases alone"], "line 1: every row is taken to be held"),
    ],
)
def test_what_may_change_the_account_is_named(text, message):
    with pytest.warns(Notice, match=message):
        read(text)


def test_the_table_settles_the_decimal_mark_of_the_cash_above_it():
    assert read(f'Cash:,"1,500"\n{HEAD}XA,20,80,"1,600"').cash == 1500


@pytest.mark.parametrize(("lots", "sizes"), [((7, 12), [0, 0]), ((100, 500), [100, 500])])
def test_the_number_of_a_tax_lot_is_no_lot_size(lots, sizes):
    held = read("Symbol,Lot,Qty\nXA,{},500\nXB,{},1000".format(*lots))
    assert held.lots.fillna(0).tolist() == sizes


@pytest.mark.parametrize(
    "text", ["Cash:,640\nSymbol,Value\nXA,960", "Symbol,Value\nXA,960\nCash,940\nMargin loan,300"]
)
def test_current_weights_by_value_count_the_balances(text):
    assert read_weights(io.StringIO(text), "current", ASSETS).to_dict() == {"XA": 0.6}


@pytest.mark.parametrize("layout", ["accounts", "lots with dates", "amount is shares"])
def test_current_weights_are_reconciled_too(layout):
    weights = read_weights(io.StringIO(LAYOUTS[layout]), "current", ASSETS)
    assert weights.to_dict() == pytest.approx({"XA": 960 / 2350, "XB": 750 / 2350})
