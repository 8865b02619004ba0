import gzip
import random
from datetime import date, datetime

import polars as pl
import pytest

from support.resaving import HEADED_FORMS, as_text, workbook, zipped
from tocsin.schemas.errors import InputError
from tocsin.tables import ReadOptions, containers, decoding, open_table, opening

ROWS = [
    ["event_id", "event_date", "country", "amount", "note"],
    ["1", "2021-03-04", "Côte d'Ivoire", "1234.5", 'He said "no", twice; loudly'],
    ["2", "2021-03-14", "NA", "0.1234567890123", "two\nlines"],
    ["3", "2021-11-24", "São Tomé", "-3", ""],
]


@pytest.fixture
def opened(tmp_path):
    def write_and_open(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_table(path, ReadOptions(**options))

    return write_and_open


@pytest.mark.parametrize("form", HEADED_FORMS)
def test_every_form_gives_the_same_values(opened, form):
    table = opened(HEADED_FORMS[form](ROWS))
    assert table.numbers(table.require("event_id")).to_list() == [1, 2, 3]
    assert table.dates(table.require("EventDate")).to_list() == [
        date(2021, 3, 4),
        date(2021, 3, 14),
        date(2021, 11, 24),
    ]
    assert table.texts(table.require("country")).to_list() == ["Côte d'Ivoire", "NA", "São Tomé"]
    assert table.numbers(table.require("amount")).to_list() == [1234.5, 0.1234567890123, -3]
    assert table.texts(table.require("note")).to_list() == [ROWS[1][4], "two\nlines", None]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("seed", range(6))
def test_blocks_of_any_size_keep_cells_and_line_numbers(opened, monkeypatch, separator, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(opening, "BLOCK_BYTES", rng.randint(100, 400))
    monkeypatch.setattr(opening, "BLOCKS_A_PIECE", seed + 1)
    pieces = ["a", "é", "x y", '"', ",", ";", "\n", "7"]
    rows = [[f"r{i}", "<" + "".join(rng.choices(pieces, k=4)) + ">", str(i)] for i in range(40)]
    table = opened(as_text([["id", "text", "n"], *rows], separator, "\r\n"))
    assert table.frame.rows() == [tuple(row) for row in rows]
    assert table.lines.to_list() == [2 + i + sum(row[1].count("\n") for row in rows[:i]) for i in range(40)]


@pytest.mark.parametrize(
    ("text", "columns", "rows"),
    [
        ("value\n1,5\n2,25\n3\n", ["value"], [("1,5",), ("2,25",), ("3",)]),
        (",x\n0,5\n1,6\n", ["column 1", "x"], [("0", "5"), ("1", "6")]),
        ("Title\n\nx\n1\n2\n", ["x"], [("1",), ("2",)]),
        ("Made by,Ana\nUnit,metres\n\nstep,x\n1,5\n2,6\n", ["step", "x"], [("1", "5"), ("2", "6")]),
        ("Who,,What,\na,b,c,d\n1,2,3,4\n", ["a", "b", "c", "d"], [("1", "2", "3", "4")]),
        ("a,a,b\n1,2,3\n", ["a", "a (2)", "b"], [("1", "2", "3")]),
        ("a,b,c\n1\n2,3\n4,5,6,,\n", ["a", "b", "c"], [("1", None, None), ("2", "3", None), ("4", "5", "6")]),
        ("q,a,b\nq1,1,2\nq2,,\n", ["q", "a", "b"], [("q1", "1", "2"), ("q2", None, None)]),
        ('a,b\n5" gun,1\nx, "y,z"\n', ["a", "b"], [('5" gun', "1"), ("x", "y,z")]),
        ('a\tb\n"Big\t1\nMan"\t2\n', ["a", "b"], [('"Big', "1"), ('Man"', "2")]),
        ("a,b\n#date+start,#country\n1,2\n", ["a", "b"], [("1", "2")]),
        ("a,b\nx^2,1\n", ["a", "b"], [("x^2", "1")]),
        ("```csv\na,b\n1,2\n```\n", ["a", "b"], [("1", "2")]),
        ("a;1990;1991\n" + "rate (per 1,000);5;6\n" * 3, ["a", "1990", "1991"], [("rate (per 1,000)", "5", "6")] * 3),
        ("a,b\n", ["a", "b"], []),
    ],
)
def test_layouts(opened, text, columns, rows):
    table = opened(text)
    assert (table.frame.columns, table.frame.rows()) == (columns, rows)


def test_a_footer_and_a_guessed_code_page_are_reported(opened):
    warnings = opened("a,b,c\né,1,2\nTotal,1,2\n".encode("cp1252")).warnings
    assert "line 3" in warnings[0]
    assert "cp1252" in warnings[1]


def test_other_code_pages(opened):
    text = "name,n\n" + "Правительство и повстанцы встретились в столице,1\n" * 5
    assert opened(text.encode("cp1251")).frame[0, 0].startswith("Правительство")
    assert opened("name,n\nŁódź,1\n".encode("cp1250"), encoding="cp1250").frame[0, 0] == "Łódź"
    assert opened("a,b\né,".encode() + "é\n".encode("cp1252")).frame.row(0) == ("é", "é")


def test_names_that_look_like_patterns_are_plain_names(opened):
    table = opened("^a$,*,a\n1,2,3\n")
    assert [table.numbers(name).item() for name in table.frame.columns] == [1, 2, 3]


def test_a_repeated_name_is_an_error_only_when_asked_for(opened):
    table = opened("a,a,b\n1,2,3\n")
    assert table.find("B") == "b"
    with pytest.raises(InputError, match="more than one column"):
        table.find("a")


def test_workbook_cells_keep_their_meaning(opened):
    table = opened(workbook(Data=[[], ["day", "code", "x"], [datetime(2021, 3, 4), "019", 1e-12]]))
    assert table.dates("day").item() == date(2021, 3, 4)
    assert (table.texts("code").item(), table.numbers("x").item(), table.lines.item()) == ("019", 1e-12, 3)


def test_several_sheets_need_a_choice(opened):
    content = workbook(One=[["a", "b"], [1, 2]], Two=[["a", "b"], [3, 4]])
    with pytest.raises(InputError, match='Set sheet = "One" or "Two" on the source "s"'):
        opened(content, set_by="source", source_name="s")
    assert opened(content, sheet="two").numbers("a").item() == 3


def test_typed_parquet(opened, tmp_path):
    pl.DataFrame({"at": [datetime(2021, 3, 4, 23)], "x": [float("nan")], "ok": [True]}).write_parquet(tmp_path / "t")
    table = open_table(tmp_path / "t")
    assert (table.dates("at").item(), table.numbers("x").item(), table.flags("ok").item()) == (
        date(2021, 3, 4),
        None,
        1,
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (b"<!DOCTYPE html><html>Not found</html>", "web page"),
        (b'[{"a": 1}]', "JSON"),
        (bytes(range(1, 200)), "binary data"),
        (gzip.compress(b"a,b\n" + b"1,2\n" * 999)[:-12], "cut off"),
        (zipped({"a.csv": "a,b\n1,2\n"})[:-30], "cut off"),
        (zipped({"a.csv": "a\n1\n", "b.csv": "b\n2\n"}), "holds 2 tables"),
        (zipped({"a.pdf": "x"}), "holds no table"),
        (zipped({"a.zip": zipped({"a.csv": "a\n1\n"})}), "inside an archive"),
        (b"PAR1\x15\x04junk", "Parquet file is damaged"),
        (b"a,b\n1,2\n3,4\n5,6,7\n8,9\n", "line 4.*more cells"),
        (b"a,b,c\n1,2,3\n4,5", "line 3.*cut off"),
        (b'a,b\n1,2\n3,"4\n5,6\n', "line 3: a quotation mark"),
        (b'a,b,c\n1,"x,2\n3,y,4\n5,"z,6\n', "line 2: a quotation mark"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_say_why(opened, content, message):
    with pytest.raises(InputError, match=message):
        opened(content)


def test_missing_files_folders_and_encodings(opened, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        open_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        open_table(tmp_path)
    for encoding in ("klingon", "zip", "ascii"):
        with pytest.raises(InputError, match="cannot be read as"):
            opened("a\né\n", encoding=encoding)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_an_archive_that_unpacks_too_far_is_refused(opened, monkeypatch, pack):
    monkeypatch.setattr(containers, "ALWAYS_ALLOWED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        opened(pack(b"a,b\n" + b"1,2\n" * 2**19))


@pytest.mark.parametrize("start", [b"", b"a,b\n" + b"1,2\n" * 20, b'a,b\n1,"'])
def test_an_endless_line_is_refused(opened, start):
    with pytest.raises(InputError, match="longer than the limit of 16 MiB"):
        opened(start + b"x" * (decoding.MAX_LINE_BYTES + 1) + b"\n")


def test_an_old_workbook_is_not_taken_for_the_zip_of_its_theme(opened):
    with pytest.raises(InputError, match="the workbook is damaged"):
        opened(b"\xd0\xcf\x11\xe0" + bytes(600) + zipped({"theme/theme1.xml": "<theme/>"}))


def test_a_stray_cell_far_out_in_a_sheet_is_refused(opened, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD50000"] = "x"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="XFD50000"):
        open_table(tmp_path / "far.xlsx")
