"""Reading by column and checking in bulk give what going row by row does."""

import pytest

from tests.commands.imports.importing import imported
from tests.ledger import sessions


@pytest.mark.parametrize(
    "mark, delimiter, last", [(".", ",", ""), (",", ";", ""), (".", ",", "2025-06-02,T0,R$ 1.5")]
)
def test_reading_by_column_records_what_reading_by_row_does(
    fresh, monkeypatch, mark, delimiter, last
):
    days = sessions("2025-02-03", "2025-05-30")
    rows = [
        (
            day,
            f"T{n}",
            f"{10 + n + 9 * (d == 7)}{mark}{(d * n) % 100:02}",
            str(d),
            f"{n * d}{mark}5",
        )
        for n in range(60)
        for d, day in enumerate(days)
        if (d + n) % 11
    ]
    content = "\n".join(
        [
            *(
                delimiter.join(row)
                for row in [("date", "ticker", "close", "volume", "value_traded"), *rows]
            ),
            last,
        ]
    )
    found = []
    for least in (0, 10**9):
        monkeypatch.setattr("infrastructure.formats.limits.BY_ROWS_BYTES", least)
        ledger = fresh()
        ledger.prices("2025-02-04", T0="10.00")
        answer = imported(ledger, "prices", content, "p.csv")
        found.append(({ledger.event(fact) for fact in answer["facts"]}, sorted(answer["warnings"])))
        assert "row 2: T0" in ledger.refused(
            "import prices "
            f"{ledger.file(content.replace('T0' + delimiter + '10', 'T0' + delimiter + '11', 1))}"
        )
    assert found[0] == found[1] and len(found[0][0]) == 2 * len(days) + bool(last)


@pytest.mark.parametrize(
    "last, late, cause", [("", "6", "more cells"), ("note", '"a', "unclosed quote")]
)
def test_reading_by_column_misses_no_fault_in_a_column_that_it_passes_over(
    ledger, monkeypatch, last, late, cause
):
    monkeypatch.setattr("infrastructure.formats.limits.BY_ROWS_BYTES", 0)
    rows = [f"2025-02-13,T{n},10.5,{late if n == 4990 else ''}" for n in range(5000)]
    table = ledger.file("\n".join([f"date,ticker,close,{last}", *rows]))
    assert cause in ledger.refused(f"import prices {table}")


def test_reading_by_column_leaves_out_blank_closes_and_keeps_the_rows_numbers(pair, monkeypatch):
    monkeypatch.setattr("infrastructure.formats.limits.BY_ROWS_BYTES", 0)
    monkeypatch.setattr("commands.imports.read_price_table", None)
    rows = "date,ticker,close\n2025-02-04,GONE3,\n2025-02-04,AAAA3,11.00\n2025-02-05,AAAA3,\n"
    answer = imported(pair, "prices", rows, "p.csv")
    assert answer["warnings"] == ["p.csv: 2 rows left out, for want of a close: row 2, row 4"]
    assert pair.levels("X") == {"2025-02-03": 1000, "2025-02-04": 1050}
    assert "row 3: AAAA3" in pair.refused(f"import prices {pair.file(rows.replace('11.', '12.'))}")


def test_payments_checked_in_bulk_are_refused_and_doubted_as_single_ones_are(pair):
    pair.prices("2025-02-04", AAAA3=10, BBBB3=20)
    header = "ex_date,ticker,kind,amount"
    paid = [("2025-02-04", "AAAA3", "dividend", 4), ("2025-02-04", "BBBB3", "dividend", 1)]
    twice = pair.table(header, [*paid, ("2025-02-04", "AAAA3", "income", 6)])
    assert "zero or less" in pair.refused(f"import actions {twice}")
    assert "closed" in pair.refused(
        f"import actions {pair.table(header, [('2025-02-08', *paid[0][1:])])}"
    )
    doubted = pair.imports("actions", header, paid)["cautions"]
    assert [(each["kind"], each["ticker"]) for each in doubted] == [
        ("contradicted-action", "AAAA3")
    ]
