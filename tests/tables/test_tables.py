"""The table reader on particular files: what it reads, what it warns of and what it refuses."""

import datetime
import io
import re
import sys
import zipfile

import openpyxl
import pytest

from qrisk_lib.tables import limits, read_table


@pytest.fixture
def read(tmp_path):
    def read(content, columns=("loss",), **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, columns, **options)

    return read


def workbook(sheets, formats=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell, number_format in (formats or {}).items():
        sheet[cell].number_format = number_format
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def rewritten(data, *changes):
    """The workbook, with patterns replaced in its XML."""
    source = zipfile.ZipFile(io.BytesIO(data))
    parts = {name: source.read(name) for name in source.namelist()}
    for pattern, replacement in changes:
        assert any(re.search(pattern, xml) for xml in parts.values())
        parts = {name: re.sub(pattern, replacement, xml) for name, xml in parts.items()}
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as copy:
        for name, xml in parts.items():
            copy.writestr(name, xml)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("1'234.50", 1234.5),
        ("1\u202f234,5 €", 1234.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("($1,234.50)", -1234.5),
        ("$ (12.00)", -12),
        ("-US$3", -3),
        ("12.5-", -12.5),
        ("−7", -7),
        ("kr. 1.200,-", 1200),
        ("Rs.500", 500),
        ("1.1%", 0.011),
        ("(2,5 %)", -0.025),
        ("1,5E+03", 1500),
        (".5", 0.5),
        ("$.50", 0.5),
        ("$ -", 0),
        ("'12", 12),
        ('="12"', 12),
        ("－１，２３４．５", -1234.5),
        ("R 1 200,50", 1200.5),
    ],
)
def test_a_number_is_read_however_it_is_written(read, cell, value):
    assert read(f"id\tloss\na\t{cell}\nb\t0\n").numbers("loss").tolist() == [value, 0]


@pytest.mark.parametrize(
    "cell",
    [
        *("5k", "1.5M", "2024-01-31", "1/2", "1-2", "10²", "1_000", "inf", "0x10", "--5", "(-5)"),
        *("1,23,4", "1.2.3", "12:30", "5%%", "$5%", "<5", "TRUE", "#DIV/0!", "ABC123"),
        *("1 2", "12 34", "0 123"),
    ],
)
def test_what_is_no_number_is_refused_by_row_and_value(read, cell):
    with pytest.raises(ValueError, match=f"row 3 of column 'loss'.*{re.escape(cell)}"):
        read(f"id\tloss\na\t1\nb\t{cell}\nc\t5\n").numbers("loss")


@pytest.mark.parametrize(
    ("content", "values", "warning"),
    [
        ("loss\n1,5\n2,25\n", [1.5, 2.25], None),
        ("loss\n1,234.5\n12\n1,000,000\n", [1234.5, 12, 1e6], None),
        ("id,loss\n1,500\n2,300\n", [500, 300], None),
        ("id,loss\t\n1,500\t\n2,300\t\n", [500, 300], None),
        ("loss;\n1,5;\n2,5;\n", [1.5, 2.5], None),
        ("Name, first;loss\nA, B;1,5\n", [1.5], None),
        ("name,loss\na;b,1\nc;d,2\n", [1, 2], None),
        ("sep=;\nid;loss\n1;2,5\n", [2.5], None),
        (",loss\n0,1.5\n1,2.5\n", [1.5, 2.5], None),
        ("# loss\n1e3\n2e3\n", [1000, 2000], None),
        ("id,Loss (EUR)\na,1\n", [1], None),
        ("id,loss\na,1.234\nb,2.500\n", [1.234, 2.5], None),
        ("loss\n1.234\n567\n", [1.234, 567], "--decimal comma"),
        ("rate;loss\n0,5;1.234\n", [1234], "like the other columns"),
        ("Loss\nYear,2024\n\nid,loss\na,1\n", [1], "rows 1, 2 above the header"),
        ("Claims, 2024\nloss\n1,5\n2,5\n", [1.5, 2.5], "row 1 above the header"),
        ("id,loss\na,1\n\nUnaudited\n", [1], "row 4 under the table"),
        ("id,loss\na,1\nSource: ledger\n", [1], "row 3 under the table"),
        ("id,loss\na,1\nid,loss\nb,2\n", [1, 2], "repeated, in row 3"),
        ("id,loss\n-,EUR\na,1\n", [1], "read as units"),
        ("id,loss\n,%\na,1\n", [0.01], "per cent"),
        ("id,loss %\na,1.1\n", [0.011], "per cent"),
        ("id,loss\na,5%\nb,0.03\n", [0.05, 0.03], "not in row 3"),
        ("loss,id\n1,a\n2\n3,c\n", [1, 2, 3], "fewer cells than the header in row 3"),
        ("loss\n1\n\n2\n", [1, 2], "empty rows"),
        (",loss\n1,5\n2,6\n\n Annual\n,loss\n1,70\n", [5, 6], "second table starts in row 5"),
        (",loss\n1,5\nAnnual\nJan-Dec\n\n,loss\n1,70\n", [5], "--header-row 6 reads"),
        ("id,loss\na,5\n\nFirms\nid,size,age\na,70,1\n", [5], "second table"),
        ("n,loss\n1,5\n\nyear,premium\n2020,70\n", [5], "second table"),
        ("Page 1\nid,loss\na,5\n\nid,loss\nb,6\n", [5, 6], "more of the same table"),
        ("Price,loss\nTicker,X\nDate,\n2024-01-02,5\n", [5], "part of the header"),
        ("loss\n-999\n5\n7\n", [-999, 5, 7], "--missing-code -999 --missing skip"),
        ("loss\n-99.99\n-60\n-99.99\n", [-99.99, -60, -99.99], "--missing-code -99.99"),
        ("loss %\n-99.99\n5\n", [-0.9999, 0.05], "--missing-code -99.99"),
        ("loss\n9999\n5\n7\n", [9999, 5, 7], "--missing-code 9999"),
        ("loss\n9999\n9999\n7000\n999\n99.99\n", [9999, 9999, 7000, 999, 99.99], None),
        ("Missing rows: 3; VaR at 99.9%\nid,loss\na,3\nb,99.9\n", [3, 99.9], "above the header"),
        ('id,loss\n"a,1\nb",2\nc,3\n', [2, 3], "several lines in row 2"),
        ("id,loss\na,1\nb,5\nTotal,6\n", [1, 5], "totals in row 4"),
        ("id,loss\nTotal,6\na,1\nb,5\n", [1, 5], "totals in row 2"),
        ("id,loss\na,1\nb,5\nTotal,\n", [1, 5], "totals in row 4"),
        ("id,loss\na,1\nb,5\nc,3\n,9\n", [1, 5, 3], "totals in row 5"),
        ("id,loss\na,10.33\nb,10.33\nc,10.33\nSumme,31.00\n", [10.33] * 3, "totals in row 5"),
        ("id,loss\na,1\nb,5\nSum,6\nAverage,3\nMax,5\n", [1, 5], "totals in rows 4, 5, 6"),
        (
            "id,loss\na,1\na,5\nA total,6\nb,2\nB total,2\nGrand Total,8\n",
            [1, 5, 2],
            "totals in rows 4, 6, 7",
        ),
        ("loss\n1\n2\n3\n4\n5\n6\n7\n8\n36\n", list(range(1, 9)), "totals in row 10"),
        ("loss\n1\n1\n2\n4\n", [1, 1, 2, 4], "read as data, in row 5"),
        ("id,loss\na,1\nb,1\nTotal,3\nc,7\n", [1, 1, 3, 7], "read as data"),
        ("id,loss\n,9\na,1\nb,5\nc,3\n", [1, 5, 3], "totals in row 2"),
        ("loss\n1\n5\n3\n\n9\n", [1, 5, 3], "totals in row 6"),
        ("loss\n1\n5\n3\n\nTotal\n9\n", [1, 5, 3], "totals in row 7"),
        ("id,loss\na,1\na,5\n,6\nb,2\nb,7\n,9\n,15\n", [1, 5, 2, 7], "totals in rows 4, 7, 8"),
        ("loss\n" + "1\n2\n3\n" * 5, [1, 2, 3] * 5, "read as data, in rows 4, 7"),
        ("id;loss\na;1\nb;5\nGesamtergebnis;6\n", [1, 5], "totals in row 4"),
        ("id,loss,,\na,1,Total,6\nb,5,,\n", [1, 5], None),
        ("id,Loss (100%)\na,500\n", [500], None),
        ("id,loss (per cent)\na,1.1\n", [0.011], "per cent"),
        ("id,loss [bps]\na,25\n", [0.0025], "basis points"),
        ("month;loss\n01.2024;1.234\n", [1.234], "--decimal"),
        ("id;loss\na;EUR 1,5\nb;2 €\n", [1.5, 2], None),
        ("loss,Currency\n1,USD\n2,JPY\n", [1, 2], "no amount is converted"),
        ("id,loss,note\na,1,234,\nb,800,\n", [1, 800], "more cells than the header in row 2"),
        ("id,loss\na,1,\nb,2,\n", [1, 2], None),
        (" id | loss\n----+-----\n a | 1\n b | 2\n(2 rows)\n", [1, 2], "line under the header"),
        ("```csv\nid,loss\na,1\n```\n", [1], "row 4 under the table"),
        ("id,loss\nname,EUR m\na,1\n", [1], "read as units"),
        ("id,loss\n-,-\na,1\n", [1], "read as units"),
        ("id,loss,x\n,-,\na,1,b\n", [1], "read as units"),
        ("day,loss\n2024-01,1\n,provisional\n", [1], "row 3 under the table"),
        ("id,loss\n-,% p.a.\na,1\n", [0.01], "per cent"),
        ("id,loss\n-,bps\na,25\n", [0.0025], "basis points"),
        ("id,loss\n,'000\na,25\n", [25], "read as units"),
        ("day,loss\nyyyy-mm-dd,net of tax\n2024-01-02,5\n", [5], "read as units"),
        ("day,loss,x\n2024-01,1,2\n,Last is mid-month,Revised\n", [1], "row 3 under the table"),
        ("day,loss\n2024-01,1\nAll figures are provisional\n", [1], "row 3 under the table"),
        ("id,loss\na,1\nSource:,Our ledger\n", [1], "row 3 under the table"),
        ("id,loss\na,1\n(1) Gross, before tax, unaudited\n", [1], "row 3 under the table"),
        ("id,loss\na,1\n\xa0,\t\nb,2\n", [1, 2], None),
        ("id,loss\nTheft,1\nTotal loss,1\nFire,2\nTotal loss,9\n", [1, 1, 2, 9], "read as data"),
    ],
)
def test_a_layout_gives_its_values_and_names_what_was_assumed(read, content, values, warning):
    table = read(content)
    assert table.numbers("loss").tolist() == values
    assert warning in " ".join(table.warnings) if warning else not table.warnings


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        ('id,loss\na,"1,234"\nb,12\n', "--decimal point", {"decimal": "point"}, [1234, 12]),
        ("loss\n1,234\n5,678\n", "--decimal comma", {"decimal": "comma"}, [1.234, 5.678]),
        ("id;loss\na;1.234\n", "ambiguous", {"decimal": "comma"}, [1234]),
        ("id,loss\na,€1.234\n", "ambiguous", {"decimal": "comma"}, [1234]),
        ("loss\nNA\n1\n2\n", "row 2 .*--missing skip", {"missing": "skip"}, [1, 2]),
        ("id,loss\na,1\nb,\n", "row 3 .*--missing zero", {"missing": "zero"}, [1, 0]),
        ("id,loss\na,1\nb,2\nTotal,9\n", "--totals drop", {"totals": "drop"}, [1, 2]),
        ("id,loss\na,1\nb,2\nTotal,9\n", "--totals keep", {"totals": "keep"}, [1, 2, 9]),
        ("id,loss\nŤ,1\n".encode("cp1250"), "--encoding", {"encoding": "cp1250"}, [1]),
        ("id,loss\na,1 zł\n".encode("cp1250"), "--encoding", {"encoding": "cp1250"}, [1]),
        ("id,loss\na,1\nb,1\nTotal,2\nc,7\n", "more follow", {"totals": "drop"}, [1, 1, 7]),
        ("id  loss\na   1\n", "--delimiter space", {"delimiter": "space"}, [1]),
        (
            "Missing: -99.99\nid,loss\na,-99.990\nb,2\n",
            "code.*'-99.990'.*--missing skip",
            {"missing": "skip"},
            [2],
        ),
        ("-999 = missing\nid;loss\na;-999,0\nb;2,5\n", "code", {"missing": "zero"}, [0, 2.5]),
        ("id,loss\na,1\n\nFire\nb,2\n", "another table", {"missing": "skip"}, [1, 2]),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(read, content, message, options, values):
    with pytest.raises(ValueError, match=message):
        read(content).numbers("loss")
    assert read(content, **options).numbers("loss").tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("id,loss\n", "no rows under the header"),
        ("id,Amount\na,1\n", "no column 'loss'; the columns are 'id', 'Amount'"),
        ("Loss,LOSS\n1,2.5\n", "columns 1 and 2"),
        ("id,loss\na,1,234.5\nb,2\n", "row 2 has 3 cells"),
        ('id,loss\na,1\n"b,2\nc,3\n', "row 3 opens a quotation mark"),
        ("id;loss\na;1.5\nb;2,5\n", r"row 3 .*'2,5'.* decimal point of row 2"),
        ("id,loss\na,$1\nb,€2\n", "mixes the currencies"),
        ("loss\n1\n1e999\n", "row 3 .* too large"),
        ("loss\n1\n2\noops\n", "row 4 .*'oops'"),
        ("loss\noops\n1\n2\n", "row 2 .*'oops'"),
        ("id,loss\na,USD 5k\nb,2\n", "row 2 .*'USD 5k'"),
        ("id,loss,x\nShop,open,open\nMill,2,3\n", "row 2 .*'open'"),
        ("id,loss\nC1,2\nC2,not yet known\n", "row 3 .*'not yet known'"),
        ("id,loss\nShop,2\nMill,not yet known\n", "row 3 .*'not yet known'"),
        ("Loss, EUR\n1,5\n2,5\n", "--delimiter none"),
        ("a,1\nb,2\n", "--header-row 0"),
        ("id,loss\né,1\nü,2\n".encode() + b"\xe9,3\n", "stray byte in line 4"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"loss\n1\n2\n3\x00\x00\x00\x00", "not text"),
        ("loss\n1\n" + "x" * 200_000, "row 3 has a cell past the limit"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_bad_input_gets_one_line_with_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message) as refusal:
        read(content).numbers("loss")
    assert str(refusal.value).isprintable()


@pytest.mark.parametrize(
    "losses",
    [
        [2**n for n in range(11)],
        [2**n for n in range(30, -1, -1)],
        [1, 1, *(2**n for n in range(1, 9))],
    ],
)
def test_the_end_of_a_series_that_doubles_is_no_total(read, losses):
    table = read("loss\n" + "\n".join(map(str, losses)))
    assert (table.numbers("loss").tolist(), table.warnings) == (losses, [])


@pytest.mark.parametrize("key", ["{}", "C{}", "2024-01-{:02}"])
def test_a_row_with_its_own_date_or_number_is_no_total(read, key):
    losses = [3, 1, 4, 1, 5, 9, 2, 6, 31]
    rows = [f"{key.format(i)},{loss}" for i, loss in enumerate(losses, 1)]
    table = read("\n".join(["id,loss", *rows]))
    assert table.numbers("loss").tolist() == losses
    assert "read as data, in row 10" in table.warnings[0]
    assert len(read("\n".join(["id,loss", *rows[:-1], "All,31"]))) == 8


@pytest.mark.parametrize("wanted", [["Close B"], []])
@pytest.mark.parametrize(
    "header",
    [
        "Price,Open,Open,Close,Close\nTicker,A,B,A,B\nDate,,,,",
        "Ticker,A,B,A,B\nPrice,Open,Open,Close,Close\nDate,,,,",
        "Price,Open,,Close,\nTicker,A,B,A,B\nDate,,,,",
        "Date,Open,Open,Close,Close\n,A,B,A,B",
        "Quotes\n,Open,,Close,\nDate,A,B,A,B",
    ],
)
def test_a_header_of_several_rows_gives_one_name_a_column(read, header, wanted):
    table = read(f"{header}\n2024-01-02,1,2,3,4\n2024-01-03,5,6,7,8\n", wanted)
    assert table.columns == ("Date", "Open A", "Open B", "Close A", "Close B")
    assert table.numbers("Close B").tolist() == [4, 8]


@pytest.mark.parametrize("wanted", [["Close"], ["Close A"], []])
@pytest.mark.parametrize(
    "header",
    [
        "Date,Open,Close\n,A,A",
        "Price,Open,Close\nTicker,A,A\nDate,,",
        "Ticker,A,A\nPrice,Open,Close\nDate,,",
    ],
)
def test_a_single_ticker_need_not_be_named(read, header, wanted):
    table = read(f"{header}\n2024-01-02,1,2\n2024-01-03,5,6\n", wanted)
    assert table.numbers(*wanted or ["Close"]).tolist() == [2, 6]


@pytest.mark.parametrize(
    "units", ["-,EUR,%,%,-", "name,EUR m,per cent,% p.a.,text", ",k€,[%],(%),"]
)
def test_a_loan_tape_may_have_a_row_of_units(read, units):
    table = read(f"Borrower,EAD,LGD,PD,Sector\n{units}\nMill,300,40,3%,food\nInn,20,35,1%,food", [])
    assert [table.numbers(name).tolist() for name in ("EAD", "LGD", "PD")] == [
        [300, 20],
        [0.4, 0.35],
        [0.03, 0.01],
    ]


@pytest.mark.parametrize("form", ["2024-01-0{},{}.5", "{} Jan 2024;{},5", "C{},{}.5", "Inn\t{1}.5"])
def test_a_first_row_like_the_next_is_data(read, form):
    table = read("\n".join(form.format(i, 10 * i) for i in (1, 2, 3)), ["2"])
    assert table.numbers("2").tolist() == [10.5, 20.5, 30.5]
    assert "read as data" in table.warnings[0]


def test_a_named_code_is_a_missing_value(read):
    table = read("loss\n-1\n5\n", missing_code=-1, missing="skip")
    assert table.numbers("loss").tolist() == [5]


def test_a_new_page_is_no_second_table(read):
    table = read("Page 1\nid,loss\na,5\n\nPage 2\nid,loss\nb,6\n", missing="skip")
    assert table.numbers("loss").tolist() == [5, 6]


def test_each_of_several_tickers_names_its_columns(read):
    table = read("Price,Close,Close\nTicker,A,B\nDate,,\n2024-01-02,5,7\n", [])
    assert table.columns == ("Date", "Close A", "Close B")


def test_spaces_neither_join_numbers_nor_shift_columns_in_silence(read):
    table = read("month loss\n6 100\n7 250\n", [])
    table.numbers("1")
    assert "--delimiter space" in table.warnings[0]
    with pytest.raises(ValueError, match="has 3 cells"):
        read("   loss  gain \n2001  1  2\n", delimiter="space")


@pytest.mark.parametrize(("first", "values"), [(b"0", None), (b"8", [1, 8, 0])])
def test_zeros_that_stand_in_for_results_are_refused(read, first, values):
    data = rewritten(
        workbook({"S": [["loss"], [1], ["=A2*8"], ["=A2-1"]]}),
        (rb"</f>(<v ?/>|<v></v>)", b"</f><v>0</v>"),
        (rb"8</f><v>0", b"8</f><v>" + first),
    )
    if values:
        assert read(data).numbers("loss").tolist() == values
    else:
        with pytest.raises(ValueError, match=r"no saved result .*rows 3, 4"):
            read(data).numbers("loss")


def test_a_column_of_uncomputed_formulas_is_not_passed_over(read):
    table = read(workbook({"S": [["gross", "net"], [1, "=A2/2"], [2, "=A3/2"]]}), [])
    assert table.numeric_columns() == ["gross", "net"]


def test_a_table_with_no_header_has_numbered_columns(read):
    assert read("3\n1\n2\n", ["1"]).numbers("1").tolist() == [3, 1, 2]
    assert read("a,3\nb,1\n", ["2"], header_row=0).numbers("2").tolist() == [3, 1]
    with pytest.raises(ValueError, match="looks like data"):
        read("1\n2\noops\n3\n", [])


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("id,loss\na,\nb,NA\nc,3\n", [0, 0, 3]),
        ("Currency:,EUR\nRows:,1\n\nid,loss\na,3\n", [3]),
        ('"","loss"\n"1",5.5\n"2",7\n', [5.5, 7]),
    ],
)
def test_the_header_and_the_column_are_found_with_no_name_given(read, content, values):
    table = read(content, [], missing="zero")
    assert table.only_column() == "loss"
    assert table.numbers("loss").tolist() == values


def test_spellings_of_one_label_are_joined_but_ratings_are_not(read):
    labels = ["CAFÉ", "Café", "Cafe\u0301", "Café", "café.", "A+", "A-", "A"]
    table = read("n,group\n" + "".join(f"1,{label}\n" for label in labels), ["group"])
    assert table.texts("group") == ["Café"] * 5 + ["A+", "A-", "A"]
    assert "'CAFÉ'" in table.warnings[0]


def test_a_year_can_name_a_column(read):
    assert read("id,2023,2024\na,1,2\n", ["2024"]).numbers("2024").tolist() == [2]


def test_skipping_keeps_the_columns_in_step(read):
    table = read("a,b,c,group\n1,NA,0,x\n2,20,,NA\n,30,0,z\n", ["a", "b", "group"], missing="skip")
    assert (table.numbers("a"), table.numbers("b"), table.texts("group")) == ([2], [20], ["NA"])
    assert table.row_numbers == [3]


def test_standard_input_may_be_a_workbook(monkeypatch):
    data = workbook({"Sheet": [["loss"], [1.5]]})
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert read_table("-").numbers("loss").tolist() == [1.5]


def test_a_workbook_keeps_its_numbers_whatever_its_text_cells_use(read):
    table = read(workbook({"Sheet": [["loss"], [1.234], ["2,5"], [7]]}))
    assert table.numbers("loss").tolist() == [1.234, 2.5, 7]
    assert not table.warnings


def test_a_per_cent_format_is_not_divided_twice(read):
    data = workbook({"Sheet": [["loss (%)"], [0.011]]}, {"A2": "0.0%"})
    assert read(data).numbers("loss").tolist() == [0.011]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=A2*2", "no saved result"),
        ("#DIV/0!", "#DIV/0!"),
        (datetime.date(2024, 1, 5), "2024-01-05"),
        (True, "True"),
    ],
)
def test_a_workbook_cell_that_holds_no_number_is_refused(read, cell, message):
    with pytest.raises(ValueError, match=f"row 3 .*{message}"):
        read(workbook({"Sheet": [["loss"], [1], [cell], [3]]})).numbers("loss")


def test_the_sheet_with_the_column_is_chosen_and_another_can_be_named(read):
    data = workbook({"Cover": [["Report"]], "2023": [["loss"], [1]], "2024": [["loss"], [2]]})
    assert read(data).numbers("loss").tolist() == [1]
    assert "not 'Cover', '2024'" in read(data).warnings[0]
    assert read(data, sheet="2024").numbers("loss").tolist() == [2]
    with pytest.raises(ValueError, match="the sheets are 'Cover', '2023', '2024'"):
        read(data, sheet="2025")


def test_a_workbook_that_understates_its_size_loses_no_rows(read):
    data = rewritten(workbook({"Sheet": [["loss"], [1], [2], [5]]}), (b"A1:A4", b"A1:A2"))
    assert read(data).numbers("loss").tolist() == [1, 2, 5]


@pytest.mark.parametrize(
    "changes",
    [
        [(rb'(<c|<row) r="\w+"', rb"\1")],
        [(rb"<(c|v|row)\b", rb"\n  <\1")],
        [
            (rb"<(/?)(c|v|row|sheetData)\b", rb"<\1x:\2"),
            (rb"<worksheet ", b'<worksheet xmlns:x="x" '),
        ],
        [(rb"<v>0.011", b"<f>1.1/100</f><v>0.011")],
        [(rb"</sheetData>", b'<row r="1048576"><c r="XFD1048576" s="1"/></row></sheetData>')],
        [(b"A1:A3", b"A1:XFD1048576")],
    ],
    ids=["no addresses", "indented", "prefixed", "formula", "far empty cell", "overstated"],
)
def test_other_programs_workbooks_keep_their_per_cent_formats(read, changes):
    data = workbook({"Sheet": [["loss (%)"], [0.011], [0.5]]}, {"A2": "0.0%", "A3": "0%"})
    assert read(rewritten(data, *changes)).numbers("loss").tolist() == [0.011, 0.5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ((rb'r="A3"', b'r="XFD1048576"'), "reaches row 1,048,576 and column 16,384"),
        ((rb'r="A3"', b"r = 'xfd1048576'"), "reaches row 1,048,576"),
        ((rb'r="A3"', b'r="A4000000000"'), "2,000,000 rows"),
        ((rb'<row r="3"><c r="A3"', b'<row r="4000000000"><c'), "2,000,000 rows"),
        ((rb"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "entities"),
        ((rb"</sheetData>.*", b""), "damaged"),
        ((rb"<sheets>.*</sheets>", b"<sheets/>"), "damaged"),
    ],
)
def test_a_malformed_workbook_is_refused(read, change, message):
    with pytest.raises(ValueError, match=message):
        read(rewritten(workbook({"Sheet": [["loss"], [1], [2]]}), change))


def test_a_workbook_that_repeats_a_long_text_past_the_limit_is_refused(read, monkeypatch):
    data = workbook({"Sheet": [["loss", "note"], *[[1, 0]] * 100]})
    with zipfile.ZipFile(
        saved := io.BytesIO(rewritten(data, (b'"n"><v>0', b'"s"><v>0'))), "a"
    ) as book:
        text = f'<sst uniqueCount="{10**15}"><si><t>{"x" * 30_000}</t></si></sst>'
        book.writestr("xl/sharedStrings.xml", text)
    data = saved.getvalue()
    assert read(data).texts("note") == ["x" * 30_000] * 100
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(ValueError, match="bytes of text"):
        read(data)


def test_a_workbook_keeps_its_row_numbers_and_whole_numbers(read):
    table = read(workbook({"Sheet": [[], [], [None, 2024, "group"], [None, 1.5, 7]]}), ["2024"])
    assert (table.row_numbers, table.numbers("2024"), table.texts("group")) == ([4], [1.5], ["7"])


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize(
    ("limit", "size", "unit"),
    [
        ("MAX_BYTES", 100, "bytes"),
        ("MAX_ROWS", 10, "rows"),
        ("MAX_CELLS", 50, "cells"),
        ("MAX_COLUMNS", 1, "columns"),
    ],
)
def test_input_past_a_limit_is_refused(read, monkeypatch, limit, size, unit, as_workbook):
    monkeypatch.setattr(limits, limit, size)
    rows = [["id", "loss"], *[["a", 1]] * 40]
    content = workbook({"Sheet": rows}) if as_workbook else "".join(f"{a},{b}\n" for a, b in rows)
    with pytest.raises(ValueError, match=f"past the limit of {size} {unit}"):
        read(content)


def test_a_small_workbook_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    data = workbook({"Sheet": [["loss"], *[[1]] * 2000]})
    monkeypatch.setattr(limits, "MAX_BYTES", len(data))
    with pytest.raises(ValueError, match="once unpacked"):
        read(data)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(ValueError, match=f"cannot read .*{path.name}"):
            read_table(path)
