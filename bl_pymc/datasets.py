"""Small data sets: public-domain ones from the bokeh-sampledata package, and a made-up fund."""

from pathlib import Path

import pandas as pd

from bl_pymc.market.panel import Prices
from bl_pymc.market.prices import read_prices

__all__ = ["assumptions", "holdings", "policy", "prices", "unemployment"]

_FOLDER = Path(__file__).parent / "data"


def prices() -> Prices:
    """Daily bars of AAPL, GOOG, IBM and MSFT from 2005, and FB from its listing, to March 2013.

    From Quandl's WIKI Prices. Open, high and low are brought onto the adjusted close's scale.

    Returns
    -------
    Prices
        In dollars, adjusted for splits and dividends. `.close` is a frame by date and ticker.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> sorted(bl.datasets.prices().close.columns)
    ['AAPL', 'FB', 'GOOG', 'IBM', 'MSFT']
    """
    return read_prices(_FOLDER / "stocks.csv.gz")


def unemployment() -> pd.DataFrame:
    """The US unemployment rate in percent, 2003 to 2013, dated by the month it describes.

    From the US Bureau of Labor Statistics; not seasonally adjusted.

    Returns
    -------
    DataFrame
        By date, with one column. `Problem.from_prices` takes it as `macro`.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> bl.datasets.unemployment().index[0].year
    2003
    """
    return pd.read_csv(_FOLDER / "unemployment.csv", index_col="date", parse_dates=True)


def assumptions() -> Path:
    """Made-up capital market assumptions for eight asset classes and cash.

    They are nobody's forecast. views.txt, in the same folder, has three made-up views on them.

    Returns
    -------
    Path
        A CSV file, which the command line takes too.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> len(bl.Problem.from_assumptions(bl.datasets.assumptions()).assets)
    8
    """
    return _FOLDER / "allocator" / "assumptions.csv"


def policy() -> Path:
    """A made-up policy benchmark over those classes, with a range for each.

    Returns
    -------
    Path
        A CSV file, which the command line takes too.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> files = bl.datasets
    >>> problem = bl.Problem.from_assumptions(files.assumptions(), benchmark=files.policy())
    >>> round(float(problem.benchmark["U.S. Equity"]), 2)
    0.3
    """
    return _FOLDER / "allocator" / "policy.csv"


def holdings() -> Path:
    """What a made-up fund of 250 million holds in each of those classes, and in cash.

    Returns
    -------
    Path
        A CSV file, which the command line takes too.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem.from_assumptions(bl.datasets.assumptions())
    >>> trades = bl.fit(problem, method="exact").trades(bl.datasets.holdings())
    >>> int(trades.loc["U.S. Equity", "held"])
    81000000
    """
    return _FOLDER / "allocator" / "holdings.csv"
