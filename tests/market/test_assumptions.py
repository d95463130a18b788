"""The same four classes, as many publishers might lay them out."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.optimize import minimize

from bl_pymc import InputError, Problem
from bl_pymc.errors import collected_notices
from bl_pymc.market.assumptions.names import paired
from bl_pymc.market.assumptions.repair import nearest_correlation

NAMES = ["U.S. Large Cap", "Global Bonds", "Global Bonds hedged", "Absolute Return"]
MEAN, SD = np.array([0.08, 0.04, 0.035, 0.05]), np.array([0.16, 0.07, 0.04, 0.06])
R = np.array([[1, 0.2, -0.1, 0.55], [0.2, 1, 0.7, 0.1], [-0.1, 0.7, 1, 0], [0.55, 0.1, 0, 1]])
SIGMA = R * np.outer(SD, SD)
SHORT = ["USLC", "GB", "GBH", "Abs Ret"]


def rows(*columns, names=NAMES):
    return [[name, *cells] for name, *cells in zip(names, *columns, strict=True)]


def percent(values):
    return [f"{100 * value:g}%" for value in values]


def matrix(values=R, heads=NAMES, keep=lambda i, j: True, names=NAMES, corner=""):
    cells = [
        [float(x) if keep(i, j) else "" for j, x in enumerate(r)] for i, r in enumerate(values)
    ]
    return [[corner, *heads], *([name, *row] for name, row in zip(names, cells, strict=True))]


def beside(left, right, gap=1):
    width, height = max(map(len, left)), max(len(left), len(right))
    left, right = (table + [[]] * (height - len(table)) for table in (left, right))
    return [a + [""] * (width + gap - len(a)) + b for a, b in zip(left, right, strict=True)]


def write(path, sheets):
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(sheets)
        return path
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in (sheets if isinstance(sheets, dict) else {"Sheet1": sheets}).items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path


def read(*files, **keywords):
    with collected_notices() as notes:
        return Problem.from_assumptions(*files, **{"risk_free": 0} | keywords), " ".join(notes)


FIGURES = [["Asset class", "Exp Ret", "Std. Dev."], *rows(MEAN, SD)]
LOWER = {"keep": lambda i, j: j <= i}
STRICT = {"keep": lambda i, j: j < i}
PAIRS = [[NAMES[i], NAMES[j], R[i, j]] for i in range(4) for j in range(i)]
GROUPED = [
    ["Long-term return and risk assumptions"],
    ["As of 30 September 2025"],
    [],
    ["", "Expected return (%)", "", "", "", "Risk (%)", ""],
    ["", "10-year", "", "20-year", "", "", ""],
    ["Asset class", "Geometric", "Arithmetic", "Geometric", "Arithmetic", "Volatility", "Sharpe"],
    ["Equities"],
    ["U.S. Large Cap¹", 6.8, 8, 7.3, 8.5, 16, 0.3],
    [],
    ["Fixed income"],
    ["Global Bonds*", 3.8, 4, 4.3, 4.5, 7, 0.1],
    ["Global Bonds hedged (2)", 3.4, 3.5, 3.9, 4, 4, 0.1],
    ["Alternatives"],
    ["Absolute Return3", 4.8, "5.0*", 5.3, 5.5, 6, 0.3],
    ["1 Before fees. 2 To dollars. 3 Net of fees."],
]
STAIRS = [
    ["", "", "Compound Return 2024", "Volatility", "Arithmetic Return 2025", NAMES[0]],
    *(
        [
            ["Stocks", "Bonds", "", "Other"][i],
            NAMES[i],
            5,
            100 * SD[i],
            100 * MEAN[i],
            *R[i, : i + 1],
            *NAMES[i + 1 : i + 2],
        ]
        for i in range(4)
    ),
]
LAYOUTS = {
    "stacked": [*FIGURES, [], ["Correlations"], *matrix()],
    "matrix first, no gap": [*matrix(), *FIGURES],
    "side by side": beside(FIGURES, matrix(**LOWER)),
    "side by side, touching": beside(FIGURES, matrix(), gap=0),
    "side by side, offset": beside(FIGURES, [["Correlations"], [], *matrix(heads=SHORT)]),
    "one table": beside(FIGURES, [row[1:] for row in matrix(heads=SHORT, **LOWER)], gap=0),
    "one table with a spacer": beside(FIGURES, [row[1:] for row in matrix(heads=[1, 2, 3, 4])]),
    "upper": [*FIGURES, *matrix(keep=lambda i, j: j >= i)],
    "zeros above": [*FIGURES, *matrix(np.tril(R))],
    "no diagonal": [*FIGURES, *matrix(keep=lambda i, j: j < i, corner="Correlation")],
    "numbered": [
        *FIGURES,
        *beside([[""], [1], [2], [3], [4]], matrix(heads=[1, 2, 3, 4], corner="Name", **LOWER), 0),
    ],
    "bracketed": [
        *FIGURES,
        *matrix(
            heads=["(1)", "(2)", "(3)", "(4)"], names=[f"({i + 1}) {NAMES[i]}" for i in range(4)]
        ),
    ],
    "columns in another order": [*FIGURES, *matrix(R[:, ::-1], NAMES[::-1])],
    "rows in another order": [*FIGURES, *matrix(R[::-1, ::-1], SHORT[::-1], names=NAMES[::-1])],
    "panels": [*FIGURES, *matrix(R[:, :2], NAMES[:2]), [], *matrix(R[:, 2:], NAMES[2:])],
    "in percent": [["", "E[R]", "σ"], *rows(percent(MEAN), percent(SD)), *matrix(100 * R)],
    "covariance": [["Name", "Mean"], *rows(MEAN), *matrix(SIGMA)],
    "covariance in percent squared": [
        *[["Name", "Mean"], *rows(100 * MEAN), ["Covariance"]],
        *matrix(1e4 * SIGMA, SHORT, **LOWER),
    ],
    "respelt": [
        *FIGURES,
        *matrix(
            heads=SHORT,
            names=["US Large-Cap Equity", "Global Bond", "Global Bonds (Hedged)", "Absolute Ret."],
        ),
    ],
    "grouped": [*GROUPED, [], *matrix(**LOWER)],
    "stairs": STAIRS,
    "no header": [*FIGURES, ["Correlations"], *matrix()[1:]],
    "headings in two lines": [
        *[["", "Expected", "Standard"], ["", "Return", "Deviation"]],
        *[*rows(MEAN, SD), *matrix()],
    ],
    "codes": [
        *[["Asset", "Code", "Ret", "Vol"], *rows(SHORT, MEAN, SD)],
        *matrix(heads=SHORT, names=SHORT),
    ],
    "labels last": [[*row[1:], *[""] * (5 - len(row)), row[0]] for row in [*FIGURES, *matrix()]],
    "bare horizons": [["", "10y", "30y", "SD"], *rows(MEAN, MEAN * 2, SD), *matrix()],
    "net of fees": [["", "Return, net of fees", "Risk"], *rows(MEAN, SD), *matrix()],
    "across": [*matrix(), ["Expected return", *MEAN], ["Volatility", *SD]],
    "repeated header": [*FIGURES[:3], [], FIGURES[0], *FIGURES[3:], *matrix()],
    "a table for each": [
        *[["Expected returns"], ["", "10 years", "30 years"], *rows(MEAN, MEAN + 0.01), []],
        *[["Volatility"], ["", "10 years", "30 years"], *rows(SD, SD + 0.01), [], *matrix()],
    ],
    "years": [
        *[["", "Return", "", "Risk", ""], ["Class", 2024, 2025, 2024, 2025]],
        *[*rows(MEAN / 2, MEAN, SD / 2, SD), *matrix()],
    ],
    "pairs": [*FIGURES, [], ["Asset 1", "Asset 2", "Correlation"], *PAIRS],
    "pairs both ways": [*FIGURES, ["a", "b", "rho"], *PAIRS, *([b, a, r] for a, b, r in PAIRS)],
    "dashes": [*FIGURES, *([x if x != "" else "-" for x in row] for row in matrix(**STRICT))],
    "lettered": [*FIGURES, *matrix(heads="ABCD", names=list(map("{}. {}".format, "ABCD", NAMES)))],
    "a row for each horizon": [
        ["Asset", "Horizon", "Return", "Risk"],
        *[*rows([5] * 4, MEAN / 2, SD / 2), *rows([10] * 4, MEAN, SD), *matrix()],
    ],
    "a currency for each class": [
        *[["Asset", "Currency", "Return", "Risk"], *rows(["USD", "EUR"] * 2, MEAN, SD), *matrix()]
    ],
    "building blocks": [
        ["", "Price return", "Cumulative return", "Total return", "Tracking risk", "Total risk"],
        *[*rows(MEAN / 2, MEAN * 12, MEAN, SD / 5, SD), *matrix()],
    ],
    "gross and net": [
        ["", "Gross return", "Net return", "SD"],
        *rows(2 * MEAN, MEAN, SD),
        *matrix(),
    ],
    "real, then nominal": [
        *[["Real returns"], FIGURES[0], *rows(MEAN / 2, SD), [], ["Nominal returns"], *FIGURES],
        *matrix(),
    ],
    "returns as ranges": [
        *[FIGURES[0], *rows(["7-9%", "3%–5%", "2.5% to 4.5%", "5%"], SD), *matrix()]
    ],
    "a few correlations beside the returns": [
        *[[*FIGURES[0], *NAMES[:2]], *rows(MEAN, SD, *R[:2].round(0)), [], *matrix()]
    ],
    "horizons in words": [
        *[["", "Five-year return", "Ten-year return", "SD"], *rows(MEAN / 2, MEAN, SD), *matrix()]
    ],
    "a heading in two lines beside a merged one": [
        *[["", "Expected returns", ""], ["", "", "Standard"], ["", "Arith.", "Deviation"]],
        *[*rows(MEAN, SD), *matrix()],
    ],
    "the risk that goes with the return": [
        ["", "Return hedged", "Return unhedged", "Vol unhedged", "Vol hedged"],
        *[*rows(MEAN, MEAN * 2, SD * 2, SD), *matrix()],
    ],
    "scenarios": [["Bear case"], FIGURES[0], *rows(-MEAN, SD), [], ["Base"], *FIGURES, *matrix()],
    "a note on what they are not": [*FIGURES, ["* Compound returns will be lower."], [], *matrix()],
    "words among the figures": [
        ["Group", "Asset", "Index", "Return", "Comment", "Risk"],
        *(["All", NAMES[i], f"Index {SHORT[i]}", MEAN[i], f"see {i}", SD[i]] for i in range(4)),
        *matrix(),
    ],
}


@pytest.mark.parametrize(
    ("layout", "suffix"),
    [*((layout, "csv") for layout in LAYOUTS), ("grouped", "xlsx"), ("side by side", "xlsx")],
)
def test_every_layout_gives_the_same_numbers(tmp_path, layout, suffix):
    problem, _ = read(write(tmp_path / f"book.{suffix}", LAYOUTS[layout]))
    assert list(problem.assets) == NAMES
    np.testing.assert_allclose(problem.prior_mean, MEAN)
    np.testing.assert_allclose(problem.covariance, SIGMA, atol=1e-12)


def test_frames_are_read_like_files():
    figures = pd.DataFrame({"return": MEAN, "volatility": SD}, NAMES)
    problem, notes = read(figures, pd.DataFrame(R, NAMES, NAMES), assets=NAMES[::-2])
    np.testing.assert_allclose(problem.covariance, SIGMA[::-2, ::-2])
    assert "taken as arithmetic" in notes


def test_a_choice_of_column_is_named_and_can_be_changed(tmp_path):
    book = write(tmp_path / "book.xlsx", {"Returns": GROUPED, "Matrix": matrix()})
    _, notes = read(book)
    assert "10-year Arithmetic', not" in notes
    assert "--columns" in notes
    np.testing.assert_allclose(read(book, columns="20 yr")[0].prior_mean, MEAN + 0.005)
    with pytest.raises(InputError, match="no heading or title has '50-year'"):
        read(book, columns="50-year")


@pytest.mark.parametrize(
    ("heading", "footnote", "notes"),
    [
        ("Compound return", "", ""),
        ("Comp. Ret", "", ""),
        ("50th percentile", "", ""),
        ("Return*", "* Returns are geometric.", ""),
        ("Return", "", "All returns are compound, and in dollars."),
    ],
)
def test_compound_returns_become_the_means_that_grow_at_that_rate(
    tmp_path, heading, footnote, notes
):
    table = [["", heading, "Vol"], *rows(MEAN, SD), [], [footnote], [], *matrix()]
    book = write(tmp_path / "a.xlsx", {"Notes": [["About"], [notes]], "Tables": table})
    mean = read(book)[0].prior_mean.to_numpy()
    log_variance = np.log1p((SD / (1 + mean)) ** 2)
    np.testing.assert_allclose(np.log1p(mean) - log_variance / 2, np.log1p(MEAN))


def test_sheets_that_differ_only_in_their_names_are_asked_about(tmp_path):
    euro = [FIGURES[0], *rows(MEAN - 0.01, SD)]
    book = write(tmp_path / "b.xlsx", {"USD": FIGURES, "EUR": euro, "Correlations": matrix()})
    with pytest.raises(InputError, match=r"Two tables.*'USD'.*'EUR'"):
        read(book)
    for problem, _ in (read(book, columns="EUR"), read(f"{book}#EUR", f"{book}#Correlations")):
        np.testing.assert_allclose(problem.prior_mean, MEAN - 0.01)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Global Bonds hedged", "Global Bonds"),
        ("Global Bonds hedged", "Global Bonds unhedged"),
        ("Global Bonds (hedged)", "Global Bonds (non-hedged)"),
        ("World ex-U.S. Bonds", "World Bonds"),
        ("EM Debt", "EM Equity"),
        ("Australia Equity", "Austria Equity"),
        ("Treasuries 1-3", "Treasuries 1-5"),
        ("Treasuries 1-30", "Treasuries 13-0"),
        ("AA Credit", "AAA Credit"),
        ("Private Equity", "Private Debt"),
        ("Equity", "Equity Market Neutral"),
        ("Bonds", "Index-linked Bonds"),
        ("GOOG", "GOOGL"),
    ],
)
def test_different_classes_are_never_paired(one, other):
    assert paired([one], [other]) == paired([other], [one]) == {}


def test_a_label_that_fits_two_classes_is_paired_with_neither():
    assert paired(["Emerging Markets"], ["EM Equity", "Emerging Markets Sovereign Debt"]) == {}


def test_strangers_in_both_tables_are_an_error_unless_left_out(tmp_path):
    names = [*NAMES[:2], "Global Bonds unhedged", NAMES[3]]
    file = write(tmp_path / "a.csv", [*FIGURES, *matrix(heads=names, names=names)])
    with pytest.raises(InputError, match="no correlations for 'Global Bonds hedged'"):
        read(file)
    assert list(read(file, assets=NAMES[:2])[0].assets) == NAMES[:2]


def test_no_correlation_matrix_is_nearer_than_the_repaired_one():
    stated = np.array([[1, 0.9, 0.7], [0.9, 1, 0.3], [0.7, 0.3, 1]])

    def of_angles(angles):  # the nearest is singular: three directions in a plane
        return np.cos(np.subtract.outer([0, *angles], [0, *angles]))

    best = minimize(lambda angles: ((of_angles(angles) - stated) ** 2).sum(), [0.4, -0.8])
    np.testing.assert_allclose(nearest_correlation(stated), of_angles(best.x), atol=1e-4)


def rounded_frames(count=14):
    loadings = np.random.default_rng(0).normal(size=(count, 3)) + np.array([2, 0, 0])
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    names = [f"Class {letter}" for letter in "ABCDEFGHIJKLMN"]
    figures = pd.DataFrame({"Return": 0.05, "Volatility": 0.1}, names)
    return figures, pd.DataFrame((loadings @ loadings.T).round(2), names, names)


def test_rounding_is_repaired_with_a_notice():
    figures, stated = rounded_frames()
    assert np.linalg.eigvalsh(stated)[0] < -1e-3
    problem, notes = read(figures, stated)
    move = (problem.covariance / 0.01 - stated).abs().max(axis=None)
    assert np.linalg.eigvalsh(problem.covariance)[0] > 0
    assert move < 0.01
    assert f"largest move is {move:.2g}" in notes


@pytest.mark.parametrize("fault", ["reversed", "one-sided", "too large", "text"])
def test_a_bad_row_is_named_unless_it_is_left_out(fault):
    figures, stated = rounded_frames()
    row = stated["Class F"].to_numpy()[::-1].copy()
    row[[5, 8]] = 1, 0.2
    stated = stated.astype(object)
    if fault in ("reversed", "one-sided"):
        stated.loc["Class F"] = row
        stated["Class F"] = row if fault == "reversed" else stated["Class F"]
    else:
        stated.loc["Class F", "Class B"] = stated.loc["Class B", "Class F"] = (
            8.1 if fault == "too large" else "tbd"
        )
    with pytest.raises(InputError, match="'Class F'"):
        read(figures, stated)
    others = figures.index.drop("Class F")
    assert len(read(figures, stated, assets=others)[0].assets) == 13


@pytest.mark.parametrize(
    ("cell", "message"),
    [("tbd", "row 3.*'tbd' is not a number"), ("", "no expected return"), (4, "400%")],
)
def test_a_bad_return_is_named(tmp_path, cell, message):
    table = [FIGURES[0], *rows([0.08, cell, 0.035, 0.05], SD), *matrix()]
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "a.csv", table))


@pytest.mark.parametrize(
    "ranges",
    [
        {"Min": [30, 10, 0, 0], "Max": [50, 30, 20, 20]},
        {"Lower bound": [0.3, 0.1, 0, 0], "Upper bound": [0.5, 0.3, 0.2, 0.2]},
        {"Range": ["30-50%", "10% – 30%", "0 to 20", "0-20"]},
        {"Lo": [30, 10, 0, 0], "Hi": [50, 30, 20, 20]},
        {"Range": [30, 10, 0, 0], "": [50, 30, 20, 20]},
        {"Min": ["-10%"] * 4, "Max": ["+10%"] * 4},
        {"Max underweight": [10, 10, 15, 15], "Max overweight": [10] * 4},
        {"Max active weight": [10] * 4},
        {"Range": ["-10%/+10%", "+10/-10", "-15% to +10%", "-10/+10"]},
        {"Market cap weight": [5, 5, 10, 80], "Band": [10] * 4},
        {"Band": ["±10%", "+/- 10", "10%", 10]},
    ],
)
def test_policy_columns_give_the_benchmark_and_the_limits(tmp_path, ranges):
    head = [*FIGURES[0], "SAA", *ranges]
    table = [head, *rows(MEAN, SD, [40, 20, 10, 10], *ranges.values()), ["Total", "", "", 80]]
    problem, _ = read(write(tmp_path / "a.xlsx", {"A": table, "B": matrix()}))
    np.testing.assert_allclose(problem.benchmark, [0.5, 0.25, 0.125, 0.125])
    np.testing.assert_allclose(problem.arrays.min_weight, [0.3, 0.1, 0, 0])
    np.testing.assert_allclose(problem.arrays.max_weight, [0.5, 0.3, 0.2, 0.2])


def test_the_range_of_a_forecast_is_no_limit(tmp_path):
    head = [["", "Expected return", "", "", ""], ["", "Low", "Mean", "High", "Volatility"]]
    table = [*head, *rows(MEAN - 0.02, MEAN, MEAN + 0.02, SD), *matrix()]
    problem, _ = read(write(tmp_path / "a.csv", table))
    np.testing.assert_allclose(problem.prior_mean, MEAN)
    assert problem.arrays.max_weight is None


def test_cash_gives_the_risk_free_rate(tmp_path):
    file = write(tmp_path / "a.csv", [*FIGURES, ["U.S. Cash", 0.03, 0], *matrix()])
    problem, notes = read(file, risk_free=None)
    np.testing.assert_allclose(problem.prior_mean, MEAN - 0.03)
    assert "return of U.S. Cash, 3.00%" in notes
    np.testing.assert_allclose(read(file, risk_free="2%")[0].prior_mean, MEAN - 0.02)


def test_a_title_may_give_the_rate_or_say_that_returns_are_over_it(tmp_path):
    file = write(tmp_path / "a.csv", [["Risk-free rate", "3%"], [], *FIGURES, *matrix()])
    np.testing.assert_allclose(read(file, risk_free=None)[0].prior_mean, MEAN - 0.03)
    file = write(tmp_path / "b.csv", [["Returns in excess of cash"], *FIGURES, *matrix()])
    np.testing.assert_allclose(read(file, risk_free=0.03)[0].prior_mean, MEAN)


def test_a_column_of_currencies_is_asked_about(tmp_path):
    both = [*rows(["EUR"] * 4, MEAN / 2, SD / 2), *rows(["USD"] * 4, MEAN, SD)]
    file = write(tmp_path / "a.csv", [["Asset", "Currency", "Return", "Risk"], *both, *matrix()])
    with pytest.raises(InputError, match="Two tables"):
        read(file)
    problem, _ = read(file, columns="USD")
    np.testing.assert_allclose(problem.prior_mean, MEAN)
    np.testing.assert_allclose(problem.covariance, SIGMA, atol=1e-12)


def test_a_pair_with_two_correlations_is_refused(tmp_path):
    table = [*FIGURES, ["a", "b", "Correlation"], *PAIRS, [*PAIRS[0][:2], 0.9]]
    with pytest.raises(InputError, match=r"listed twice, as 0\.2 and as 0\.9"):
        read(write(tmp_path / "a.csv", table))


def test_tickers_that_look_like_headings_are_assets(tmp_path):
    names = ["MU", "LOW", "IBM", "XOM"]
    table = [FIGURES[0], *rows(MEAN, SD, names=names), [], *matrix(heads=names, names=names)]
    problem, _ = read(write(tmp_path / "a.csv", table))
    np.testing.assert_allclose(problem.covariance.loc[names, names], SIGMA, atol=1e-12)


def test_a_subtotal_in_the_assumptions_bounds_its_classes(tmp_path):
    body = rows(MEAN, SD, [40, 30, 20, 10], [""] * 4)
    table = [[*FIGURES[0], "SAA", "Range"], *body[:3], ["Fixed income", "", "", 50, "45-55%"]]
    problem, _ = read(write(tmp_path / "a.csv", [*table, body[3], [], *matrix()]))
    np.testing.assert_allclose(problem.benchmark, [0.4, 0.3, 0.2, 0.1])
    assert problem.arrays.group_ranges == (("Fixed income", tuple(NAMES[1:3]), 0.45, 0.55),)
