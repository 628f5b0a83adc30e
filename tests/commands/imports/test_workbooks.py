"""A cell's format is part of its meaning."""

import openpyxl
import pytest
import xlwt


def as_xlsx(path, rows, formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, shown in formats.items():
        book.active[place].number_format = shown
    book.save(path)


def as_xls(path, rows, formats):
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    for n, row in enumerate(rows):
        for m, cell in enumerate(row):
            shown = formats.get(f"{'ABCD'[m]}{n + 1}", "General")
            sheet.write(n, m, cell, xlwt.easyxf(num_format_str=shown))
    book.save(path)


@pytest.mark.parametrize("save", [as_xlsx, as_xls])
def test_a_workbook_gives_what_it_shows(pair, save):
    def saved(header, row, formats):
        path = pair.folder / save.__name__.replace("as_", "book.")
        save(path, [header.split(","), row], formats)
        return path

    codes = saved("date,ticker,close", ["2025-02-04", 973, 3.5], {"B2": "000000"})
    assert pair(f"import prices {codes}")["descriptions"] == ["BVMF closes of 000973 3.5"]
    dollars = saved("date,ticker,close", ["2025-02-04", "AAAA3", 3.5], {"C2": '"US$" #,##0.00'})
    assert "in USD" in pair.refused(f"import prices {dollars}")
    split = saved("ex_date,ticker,kind,ratio", ["2025-02-05", "AAAA3", "split", 3], {"D2": "0%"})
    assert "300% could be read two ways" in pair.refused(f"import actions {split}")
