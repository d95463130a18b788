import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest
from openpyxl import Workbook

from bl_pymc.errors import InputError, Notice
from bl_pymc.market.prices import read_prices
from bl_pymc.tables import options

pytestmark = pytest.mark.filterwarnings("error")

TEXT = "date,close\n2024-01-30,10\n2024-01-31,11\n"


def zipped(data, names=("A.csv",)):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.mark.parametrize("pack", PACKERS)
def test_packing_is_known_by_content_not_by_suffix(saved, pack):
    assert read_prices(saved(pack(TEXT.encode()), "A.CSV")).close["A"].tolist() == [10, 11]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_download_cut_short(saved, pack):
    with pytest.raises(InputError, match=r"prices\.csv is damaged"):
        read_prices(saved(pack(TEXT.encode())[:-12]))


def test_many_files(saved, tmp_path):
    paths = [saved(TEXT, "A.csv"), saved(gzip.compress(TEXT.encode()), "B.csv.gz")]
    saved("notes", "README.txt"), saved(b"\1\2", ".DS_Store")
    for source in (paths, tmp_path, tmp_path / "*.csv*", tmp_path.glob("*.csv*")):
        assert read_prices(source).tickers == ["A", "B"]
    archive = zipped(TEXT, ["in/A.csv", "in/B.csv", "__MACOSX/._A.csv"])
    assert read_prices(saved(archive, "all.zip")).tickers == ["A", "B"]


def test_an_open_file():
    assert read_prices(io.StringIO(TEXT.replace("close", "Ä"))).tickers == ["Ä"]


def test_a_missing_file_gets_a_suggestion(saved):
    with pytest.raises(InputError, match=r"no such file. Did you mean 'prices\.csv'"):
        read_prices(saved(TEXT).with_name("price.csv"))


def test_a_view_in_place_of_a_file_is_told_where_to_go(tmp_path):
    with pytest.raises(InputError, match="write it in a text file"):
        read_prices(tmp_path / "A = 5%")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_unicode_needs_no_option(saved, encoding, newline):
    text = TEXT.replace("close", "Сбер").replace("\n", newline)
    assert read_prices(saved(text.encode(encoding))).close["Сбер"].tolist() == [10, 11]


def test_western_code_page_is_assumed_aloud(saved):
    with pytest.warns(Notice, match="read as cp1252.*Nestlé.*--encoding"):
        assert read_prices(saved(TEXT.replace("close", "Nestlé").encode("cp1252"))).tickers == [
            "Nestlé"
        ]


@pytest.mark.parametrize(("name", "encoding"), [("Сбер", "cp1251"), ("贵州茅台", "gbk")])
def test_other_code_pages_are_asked_for(saved, name, encoding):
    path = saved(TEXT.replace("close", name).encode(encoding))
    with pytest.raises(InputError, match=r"line 1 is not UTF-8.*--encoding"):
        read_prices(path)
    assert read_prices(path, encoding=encoding).tickers == [name]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (",,\n,,\n", "is empty"),
        ("<!DOCTYPE html><p>Too many requests", "web page"),
        ('{"Note": "limit reached"}', "JSON"),
        (bytes(range(256)), "is not text"),
        (b"PAR1 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "cannot be opened as a workbook"),
    ],
)
def test_what_is_not_a_table(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_prices(saved(content))


@pytest.mark.parametrize("option", ["decimal", "encoding", "timezone", "dayfirst"])
def test_a_wrong_option(saved, option):
    with pytest.raises(InputError, match="'nonsense'"):
        read_prices(saved(TEXT), **{option: "nonsense"})


@pytest.mark.parametrize("pack", PACKERS)
def test_a_file_that_unpacks_without_end(saved, monkeypatch, pack):
    monkeypatch.setattr(options, "EXPANSION_ALLOWANCE", 10_000)
    with pytest.raises(InputError, match="unpacks to over 100 times its size"):
        read_prices(saved(pack(TEXT.encode() * 10_000)))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_CELLS", "MAX_COLUMNS"])
def test_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(options, limit, 1)
    with pytest.raises(InputError, match=r"prices\.csv is too large"):
        read_prices(saved(TEXT))


def test_parquet_is_measured_before_it_is_read(saved, monkeypatch):
    path = saved(pd.read_csv(io.StringIO(TEXT)).to_parquet())
    monkeypatch.setattr(options, "MAX_CELLS", 3)
    with pytest.raises(InputError, match="over 3 cells"):
        read_prices(path)


def test_a_stray_cell_in_the_far_corner_of_a_sheet(tmp_path):
    book = Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match=r"far\.xlsx is too large"):
        read_prices(tmp_path / "far.xlsx")


def test_feather(tmp_path):
    pd.read_csv(io.StringIO(TEXT), parse_dates=["date"]).to_feather(tmp_path / "A.feather")
    assert read_prices(tmp_path / "A.feather").close["A"].tolist() == [10, 11]


def test_an_opendocument_workbook(tmp_path):
    def cell(kind, attribute, value):
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}"/>'

    rows = [cell("string", "string-value", "date") + cell("string", "string-value", "A")]
    for day, close in (("2024-01-30", 10), ("2024-01-31", 11)):
        rows.append(cell("date", "date-value", day) + cell("float", "value", close))
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="Prices">{table}</table:table>')
    assert read_prices(tmp_path / "book.ods").close["A"].tolist() == [10, 11]
