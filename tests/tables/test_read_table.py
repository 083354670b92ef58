import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import fastconn as fc

CLEAN = "participant_id,age,site,score\n007,21,Zürich,9.7\nNA,18,Köln,n/a\n12,19,n/a,-1234.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = pd.DataFrame(
    {
        "participant_id": ["007", "NA", "12"],
        "age": [21, 18, 19],
        "site": ["Zürich", "Köln", np.nan],
        "score": [9.7, np.nan, -1234.5],
    }
)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return fc.read_table(path, **options)

    return read


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "tabs": CLEAN.replace(",", "\t").encode("utf-16-le"),
    "semicolons": GERMAN,
    "thousands": GERMAN.replace("1234", "1.234"),
    "quoted decimal commas": CLEAN.replace("9.7", '"9,7"').replace("-1234.5", '"-1234,5"'),
    "stated separator": "sep=;\r\n" + GERMAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "Participants\n" + CLEAN,
    "padded title": "Participants;;;\nExported;today;;\n;;;\n" + GERMAN + ";;;\n",
    "title with commas": "Study 1, rest, eyes closed, 2024\n\n" + CLEAN,
    "comment": "# one, two, three, four, five\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", "\xa0, "),
    "repeated header": CLEAN.replace("NA,", CLEAN.splitlines()[0] + "\nNA,"),
    "split accents": CLEAN.replace("ü", "u\u0308"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "from R": CLEAN.replace("Köln,n/a", "Köln,NA"),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_as_a_clean_file(read, form):
    pd.testing.assert_frame_equal(read(SAME[form]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GERMAN.encode("cp1252"), "cp1252.* 'Zürich'"),
        (CLEAN + "\nAges are in years\n", "note from line 6"),
        (CLEAN + "Total,58,,\n", "'Total' on line 5"),
        (CLEAN.replace("\n", "\n,years,,points\n", 1), "units on line 2"),
    ],
)
def test_the_same_with_a_warning(read, content, message):
    with pytest.warns(fc.DataWarning, match=message):
        pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message", "fix", "last"),
    [
        (
            "id,site\n1,Москва\n".encode("cp1251"),
            "Line 2 .*encoding=",
            {"encoding": "cp1251"},
            "Москва",
        ),
        ("id,site\n1,Łódź\n".encode("cp1250"), "code page", {"encoding": "cp1250"}, "Łódź"),
        ("id;x\na;2\nb;1.234\n", "line 3, 1.234 may be 1.234 or 1234", {"decimal": ","}, 1234),
        ("id\tx\na\t1,234\n", "decimal=", {"decimal": ","}, 1.234),
        ("id,2020,2021\na,1,2\n", "Line 1 holds numbers", {"header": 1}, 2),
        ("by,me\nid,sex,hand\na,F,L\n", "line 1 or line 2", {"header": 2}, "L"),
    ],
)
def test_doubt_is_named_and_has_a_fix(read, content, message, fix, last):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **fix).iloc[-1, -1] == last


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.replace("9.7", "9,7"), "Line 2 has 5 cells"),
        (CLEAN.replace("Köln", '"Köln'), "opens on line 3"),
        (CLEAN.replace("site", "age"), "age more than once"),
        ("A1,1.5,2,3\nA2,1.5,2,4\n", "not names"),
        (b"\xd0\xcf\x11\xe0 and so on", r"old \.xls"),
        (b"PK\x03\x04 cut short", "xlsx workbook"),
    ],
)
def test_broken_files(read, content, message):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        read(content)


def test_what_stays_text(read):
    table = read("Subject,ward,room,hand,n\n1,01,5,NA,1e3\n2,10,6,L,2\n", text="room")
    assert table.iloc[0].tolist() == ["1", "01", "5", "NA", 1000]
    with pytest.warns(fc.DataWarning, match="line 3 has 'old'"):
        assert read("id,age\na,1\nb,old\nc,3\n").age.tolist() == ["1", "old", "3"]
    with pytest.warns(fc.DataWarning, match="'control' and 'Control'"):
        read("id,group\na,control\nb,Control\n")


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "people.xlsx"
    book.active.append(["Read this first"])
    sheet = book.create_sheet("People")
    rows = [["Study"], [], list(EXPECTED), [7, 21, "Zürich", 9.7], ["NA", "18", "Köln", "#N/A"]]
    for row in [*rows, [], [12, 19, None, -1234.5]]:
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(path)
    pd.testing.assert_frame_equal(fc.read_table(path), EXPECTED)

    book.copy_worksheet(sheet)["B4"] = "=20+1"
    book.save(path)
    with pytest.raises(ValueError, match="sheets People, People Copy"):
        fc.read_table(path)
    with pytest.raises(ValueError, match="B4 has never been calculated"):
        fc.read_table(path, sheet="People Copy")


def test_real_tables(data):
    for name, sep in {
        "seeg/sample_seeg_electrodes.tsv": "\t",
        "eeg-arithmetic/subject-info.csv": ",",
    }.items():
        pd.testing.assert_frame_equal(fc.read_table(data / name), pd.read_csv(data / name, sep=sep))


def test_positions_may_be_a_path(tmp_path, rng):
    path = tmp_path / "electrodes.txt"
    path.write_text("Label  X  Y  Z\n0  0,5  0  0\n1  30,5  40  0\n")
    con = fc.connectivity(rng.standard_normal((2, 2000)), [10], sfreq=100)
    found = fc.stats.node_distances(con, path)
    xr.testing.assert_allclose(found, found.copy(data=[[0, 0.05], [0.05, 0]]))
