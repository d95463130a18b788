"""`bl-pymc paper`: rebuild the tables of Lin et al. (2025)."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bl_pymc.cli.backtest import SEVERAL
from bl_pymc.cli.options import Reading
from bl_pymc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

TITLES = {"sectors": "SPDR sector funds", "dow": "Dow Jones stocks"}


def paper(
    *,
    sectors: Annotated[list[Path] | None, SEVERAL] = None,
    dow: Annotated[list[Path] | None, SEVERAL] = None,
    sectors_index: Path | None = None,
    dow_index: Path | None = None,
    out: Path | None = None,
    jobs: int = 1,
    reading: Reading | None = None,
) -> None:
    """Rebuild the paper's result and turnover tables from your prices, beside the printed ones.

    Parameters
    ----------
    sectors
        Adjusted daily bars of the 11 SPDR sector funds, from 2003 to February 2024.
    dow
        Those of the paper's 41 Dow stocks, from 1993.
    sectors_index
        Those of SPY, for the index's row.
    dow_index
        Those of the Dow Jones Industrial Average.
    out
        A folder for paper.csv.
    jobs
        Local processes; -1 for all cores.
    """
    import pandas as pd

    from bl_pymc.market.prices import read_prices
    from bl_pymc.tables.output import staged, write_csv
    from bl_pymc.walkforward.paper import reproduce

    if not (sectors or dow):
        raise InputError("Give the prices to use: --sectors, --dow or both.")
    keywords, tables = (reading or Reading()).keywords(), []
    markets = (("sectors", sectors, sectors_index), ("dow", dow, dow_index))
    with staged(out, ["paper.csv"]) if out else nullcontext() as folder:
        for name, files, index in markets:
            if files:
                benchmark = index and read_prices(index, **keywords)
                tables.append(reproduce(name, read_prices(files, **keywords), benchmark, jobs=jobs))
                print(f"{TITLES[name]}: ours (printed)\n{_side_by_side(tables[-1])}\n")
        if folder:
            write_csv(pd.concat(tables), folder / "paper.csv")
    print(
        "All but Sharpe ratios are percent. As in the paper, cagr counts 252 calendar days a year."
    )


def _side_by_side(table: "pd.DataFrame") -> str:
    from bl_pymc.walkforward.paper import METRICS

    shown = table[["strategy", "window"]].astype("string").fillna("")
    for name in METRICS:
        scale = 1 if name == "sharpe" else 100
        ours, printed = ((scale * table[p + name]).map("{:.2f}".format) for p in ("", "printed_"))
        shown[name] = (ours + " (" + printed + ")").where(table[f"printed_{name}"].notna(), "")
    return shown.to_string(index=False)
