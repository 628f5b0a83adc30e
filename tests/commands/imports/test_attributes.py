"""Reference data, on both clocks."""

from datetime import date
from decimal import Decimal

from domain.securities import directory
from infrastructure.address import Address
from infrastructure.store import Store
from projections.market.attributes import attribute


def stored(ledger, name, day="2025-02-03", known_at=None):
    with Store(Address(ledger.store)) as store:
        book = store.book(known_at and str(known_at))
        return attribute(
            book, name, directory(book).resolve("AAAA3", date(2025, 2, 3)), date.fromisoformat(day)
        )


def test_each_column_becomes_a_field_of_numbers_or_of_text(pair):
    table = pair.file(
        "Data;Código;ESG Score;Payout (%);Código "
        "GICS;Nome;Price\n13/01/2025;AAAA3;7,5;40;010;Três;9"
    )
    assert [each["kind"] for each in pair(f"import attributes {table}")["cautions"]] == [
        "built-in-field"
    ]
    found = [stored(pair, name) for name in ("esg_score", "payout", "codigo_gics", "name", "price")]
    assert found == [Decimal("7.5"), Decimal("0.4"), "010", "Três", None]
    assert stored(pair, "name", "2025-01-12") is None
    assert pair(f"import attributes {table}")["facts"] == []


def test_a_value_is_corrected_only_on_purpose_and_was_known_otherwise_before(pair):
    first = pair.imports("attributes", "date,ticker,score", [("2025-01-02", "AAAA3", 1)])
    other = pair.table("date,ticker,score", [("2025-01-02", "AAAA3", 2)])
    assert "--correct" in pair.refused(f"import attributes {other}")
    pair(f"import attributes {other} --correct --reason typo")
    assert (stored(pair, "score"), stored(pair, "score", known_at=first["position"])) == (2, 1)


def test_a_securities_table_can_keep_its_other_columns(pair):
    pair.imports(
        "securities",
        "date,ticker,shares,sector",
        [("2025-01-02", "AAAA3", 5, "Oil")],
        "--keep-columns",
    )
    assert (stored(pair, "sector"), stored(pair, "shares")) == ("Oil", None)


def test_b3s_portfolio_file_gives_its_sectors(pair):
    lines = """
        IBOV - Carteira do Dia 03/02/25
        Setor;Código;Ação;Tipo;Qtde. Teórica;Part. (%);Part. (%)Acum.
        Financ / Bancos;AAAA3;A;ON;1.000;100,000;100,000;
        Quantidade Teórica Total;;;;1.000;100,000
        Redutor;;;;20,00000000
    """
    pair(f"import attributes {pair.file(lines)}")
    assert stored(pair, "sector") == "Financ / Bancos"


def test_an_accent_has_one_spelling(pair):
    pair.imports("attributes", "date,ticker,sector", [("2025-01-02", "AAAA3", "Petro\u0301leo")])
    pair("publish --on 2025-02-03")
    assert "Petr\u00f3leo" in [each["name"] for each in pair("factsheet X")["sectors"]]
