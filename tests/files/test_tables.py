import openpyxl
import pandas as pd
import pytest
import xarray as xr

import patchx as px

CLEAN = "name,f0 (GHz),eps_r,height (mm)\nwifi,2.4,4.4,1.6\nradar,10,2.2,1.588\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "semicolons": EUROPEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "case": CLEAN.replace("height (mm)", " HEIGHT [MM] ").replace("f0 (GHz)", "F0_GHz").encode(),
    "title": ("My boards;;;\n\n" + EUROPEAN.replace("\n", "\n;;;\n")).encode(),
    "units in cells": "name,f0,εr,h\nwifi,2400 MHz,4.4,1600 µm\nradar,10GHz,2.2,1.588mm".encode(),
    "a row added in another code page": "name,f0,εr,h\nwifi,2.4GHz,4.4,1.6mm\n".encode("utf-8-sig")
    + "radar,10GHz,2.2,1588 µm\n".encode("cp1252"),
    "row of units": b"name,f0,eps_r,height\n,GHz,-,mm\nwifi,2.4,4.4,1.6\nradar,10,2.2,1.588\n",
}


def read(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    return px.read_table(tmp_path / "t.csv")


def test_a_table_feeds_design(tmp_path):
    made = px.design(**read(tmp_path, CLEAN.encode()), model="transmission-line")
    # Bhanuchander's design, and Zubair and Olayemi's A
    assert made.length.sel(design=["wifi", "radar"]).values == pytest.approx(
        [29.442e-3, 9.061e-3], rel=2e-3
    )


@pytest.mark.parametrize("form", SAVED)
def test_files_as_saved_give_the_clean_result(form, tmp_path):
    xr.testing.assert_identical(read(tmp_path, SAVED[form]), read(tmp_path, CLEAN.encode()))


def test_a_workbook_gives_the_clean_result(tmp_path):
    clean = read(tmp_path, CLEAN.encode())
    pd.read_csv(tmp_path / "t.csv").to_excel(tmp_path / "t.xlsx", index=False, startrow=3)
    xr.testing.assert_identical(px.read_table(tmp_path / "t.xlsx"), clean)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("4.4", "high"), "row 2, column 'eps_r'.*not a number"),
        (CLEAN.replace("2.2", "0.5"), "row 3, column 'eps_r'.*at least 1"),
        (CLEAN.replace(" (mm)", ""), "row 2, column 'height'.*no unit"),
        (CLEAN.replace("1.6", "1,6"), "row 2, column 5.*decimal comma"),
        ('f0 (MHz),eps_r,h (mm)\n"2,400",4,2\n', "row 2, column 'f0 .MHz.'.*ambiguous"),
        ("f0 (GHz),eps_r\n2.4,4.4\n", "no column for height"),
        ("", "empty"),
    ],
)
def test_faults_name_row_and_column(content, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content.encode())


def test_text_stays_text(tmp_path):
    table = xr.Dataset({"note": ("row", ["=1+1", "<b>|50%_"])})
    for suffix in ("csv", "xlsx", "md", "tex"):
        px.export(table, tmp_path / f"t.{suffix}")
    assert "'=1+1" in (tmp_path / "t.csv").read_text()
    cell = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert r"&lt;b>\|50%" in (tmp_path / "t.md").read_text()
    assert r"50\%\_" in (tmp_path / "t.tex").read_text()
