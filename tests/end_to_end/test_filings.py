"""CVM's and the SEC's own files."""

import csv
import re
import zipfile

import pytest

from tests.ledger import DATA, needs_data

pytestmark = needs_data
UNITS = (
    dict.fromkeys(("KLBN11", "ENGI11", "SAPR11"), "1+4")
    | dict.fromkeys(("TAEE11", "BPAC11", "SULA11", "ALUP11", "BIDI11"), "1+2")
    | {"SANB11": "1+1"}
)
HEADER = "date,ticker,issuer,class,shares,cnpj,unit_of"
FORMS = sorted((DATA / "cvm-2026").glob("*.csv"))
ISSUERS = {
    "JALL3": "02.635.522/0001-95",
    "CTCA3": "06.981.381/0001-13",
    "AGRO3": "07.628.528/0001-59",
    "RENE3": "08.070.508/0001-78",
    "CERR3": "08.322.396/0001-03",
    "RAIZ4": "33.453.598/0001-23",
    "SMTO3": "51.466.860/0001-56",
    "PRVI3": "59.196.897/0001-13",
    "CAML3": "64.904.295/0001-03",
    "PTNT3": "88.613.658/0001-10",
}


def register(ledger, cnpjs):
    classes = {
        ticker: "unit" if ticker in UNITS else "common" if ticker.endswith("3") else "preferred"
        for ticker in cnpjs
    }
    rows = [
        ("2021-01-04", t, cnpj, classes[t], "", cnpj, UNITS.get(t, "")) for t, cnpj in cnpjs.items()
    ]
    ledger(f"import securities {ledger.table(HEADER, rows)}")


def test_declared_floats_give_b3s_ibra_quantities(ledger):
    folder = DATA / "cvm-2021"
    with (folder / "b3-quantities.csv").open() as stream:
        b3 = list(csv.DictReader(stream))
    register(ledger, {row["ticker"]: row["cnpj"] for row in b3 if row["cnpj"]})
    assert (
        ledger(f"import filings {folder}/distribuicao_capital.csv {folder}/filings.csv")[
            "issuers_unknown"
        ]
        > 500
    )

    def matching(options=""):
        ours = {
            row["ticker"]: row["float_shares"]
            for row in ledger(f"float --on 2022-12-31 --rulebook b3 {options}")
        }
        return {row["ticker"] for row in b3 if ours.get(row["ticker"]) == int(row["ibra_quantity"])}

    assert len(matching()) >= 132
    assert {"KLBN11", "TAEE11", "SANB11", "BPAC11"} <= matching()
    assert matching("--units remainder") == matching() | {"SAPR4"}


def test_faulty_issuers_are_named_and_can_be_left_out_on_the_record(ledger):
    register(ledger, ISSUERS)
    line = f"import filings {' '.join(map(str, FORMS))}"
    refusal = ledger.refused(line)
    assert "repeated 3 times" in refusal and "PETTENATI" in refusal and "contradicts" in refusal
    line += " --skip-issuer PRVI3 --skip-issuer 88.613.658/0001-10 --reason 'Faulty forms'"
    assert ledger(line)["issuers_loaded"] == 8
    assert [bool(row["data"]["faults"]) for row in ledger("log --kind filing-disregarded")] == [
        True,
        True,
    ]
    assert ledger(line)["facts"] == []
    camil = ledger("float CAML3 --on 2025-12-02 --rulebook bmv")
    assert (camil["shares"], camil["float_shares"], len(camil["holders"])) == (
        350_000_000,
        96_218_424,
        5,
    )
    assert "no b3 float" in ledger.refused("float CAML3 --on 2025-12-01 --rulebook b3")
    assert ledger("float RAIZ4 --on 2026-01-02 --rulebook b3")["float_shares"] == 1_198_936_529
    assert ledger("float AGRO3 --on 2026-01-02 --rulebook sp")["provisional"]
    assert "000.000.0" not in ledger.run("journal export -").stdout


def test_the_yearly_zip_loads_the_known_issuers_and_counts_the_rest(ledger):
    register(ledger, {"JALL3": ISSUERS["JALL3"]})
    with zipfile.ZipFile(ledger.folder / "fre.zip", "w") as archive:
        archive.writestr("fre_cia_aberta_auditor_2026.csv", "Something;Else\n1;2\n")
        for path in FORMS:
            archive.write(path, path.name)
    assert ledger(f"import filings {ledger.folder}/fre.zip")["issuers_unknown"] == 9
    assert ledger("float JALL3 --on 2026-01-02 --rulebook b3")["float_shares"] == 96_822_690


def test_cvms_tables_after_a_trip_through_a_brazilian_spreadsheet(ledger):
    register(ledger, {"JALL3": ISSUERS["JALL3"]})
    copies = []
    for path in FORMS:
        text = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3/\2/\1", path.read_text("latin-1"))
        copies.append(
            ledger.file(re.sub(r";(\d+)\.(\d{3})000(?=;)", r";\1,\2", text).encode("utf-8-sig"))
        )
    ledger(f"import filings {' '.join(map(str, copies))}")
    assert [
        (row["date"], row["float_shares"]) for row in ledger("float JALL3 --rulebook b3 --history")
    ] == [("2025-12-19", 96_822_690)]


@pytest.mark.parametrize(
    ("name", "cusip", "shares", "category"),
    [
        ("schedule13d.xml", "00032Q104", 2_435_000, "unclassified"),
        ("schedule13g.xml", "48213Y107", 10_000_000, "unclassified"),
        ("schedule13g_nested_cusip.xml", "53774105", 7_824_100, "asset_manager"),
    ],
)
def test_joint_filers_are_one_block(ledger, name, cusip, shares, category):
    ledger.securities(
        f"date,ticker,issuer,class,shares,cusip,country\n2024-01-02,US1,Issuer,common,35000000,{cusip},US"
    )
    assert (
        ledger(f"import filings {' '.join(map(str, (DATA / 'sec').glob('schedule*')))}")[
            "issuers_unknown"
        ]
        == 2
    )
    (holder,) = ledger("float US1 --on 2026-06-01 --rulebook sp")["holders"]
    assert (holder["shares"], holder["category"]) == (shares, category)
    assert ledger(f"import filings {DATA}/sec/{name}")["facts"] == []
