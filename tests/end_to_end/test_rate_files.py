"""Each central bank's file, against a parse that shares nothing with the product."""

import csv
import json
import time
import zipfile
from datetime import date
from decimal import Decimal

import pytest
from python_calamine import CalamineWorkbook

from domain.events.markets import RatesRecorded
from infrastructure.address import Address
from infrastructure.store import Store
from tests.ledger import DATA, needs_data

pytestmark = needs_data
FOLDER = DATA / "rates"


def rows(name, delimiter=","):
    path = FOLDER / name
    data = (
        zipfile.ZipFile(path).read("eurofxref-hist.csv")
        if name.endswith("zip")
        else path.read_bytes()
    )
    return list(
        csv.reader(
            data.decode("utf-8-sig").splitlines(), delimiter=delimiter, skipinitialspace=True
        )
    )


def day(written, form):
    return date(*time.strptime(written, form)[:3])


def ecb(name, form):
    header, *body = rows(name)
    return [
        (day(r[0], form), "EUR", c, v) for r in body for c, v in zip(header[1:], r[1:], strict=True)
    ]


def fred(name, *pair):
    return [(date.fromisoformat(r[0]), *pair, r[1]) for r in rows(name)[1:] if r]


def workbook(name):
    return CalamineWorkbook.from_path(FOLDER / name).get_sheet_by_index(0).to_python()[8:]


FILES = {
    "ecb-eurofxref-hist.zip": ("ECB", lambda n: ecb(n, "%Y-%m-%d")),
    "ecb-eurofxref.csv": ("ECB", lambda n: ecb(n, "%d %B %Y")),
    "bcb-olinda-CotacaoDolarPeriodo.csv": (
        "PTAX",
        lambda n: [(day(r[2][:10], "%Y-%m-%d"), "USD", "BRL", r[1]) for r in rows(n)[1:]],
    ),
    "bcb-CotacoesMoedasPeriodo-raw.csv": (
        "PTAX",
        lambda n: [(day(r[0], "%d%m%Y"), "USD", "BRL", r[5]) for r in rows(n, ";")],
    ),
    "banxico-SF43718.json": (
        "BANXICO",
        lambda n: [
            (day(r["fecha"], "%d/%m/%Y"), "USD", "MXN", r["dato"])
            for r in json.loads((FOLDER / n).read_bytes())["bmx"]["series"][0]["datos"]
        ],
    ),
    "banxico-tipoCambio.xls": (
        "BANXICO",
        lambda n: [(day(r[0], "%m/%d/%Y"), "USD", "MXN", str(r[1])) for r in workbook(n)],
    ),
    "fred-DEXBZUS.csv": ("FRED", lambda n: fred(n, "USD", "BRL")),
    "fred-DEXUSEU-new.csv": ("FRED", lambda n: fred(n, "EUR", "USD")),
}


@pytest.mark.parametrize("name", FILES)
def test_a_banks_file_is_read_untouched(ledger, name):
    source, parse = FILES[name]
    made = ledger(f"import rates {FOLDER / name}")
    with Store(Address(ledger.store)) as store:
        events = [fact.event for fact in store.book().facts(RatesRecorded, source)]
    found = {(e.on, e.base, quote): rate for e in events for quote, rate in e.by_quote().items()}
    given = {tuple(key): Decimal(v.replace(",", ".")) for *key, v in parse(name) if v[:1].isdigit()}
    assert found == given and given
    assert "inverted-rate" not in [each["kind"] for each in made["cautions"]]
