"""An audit pack as an auditor reads it."""

import csv
import hashlib
import io
import json
import re
import zipfile
from decimal import Decimal

import openpyxl
import pytest
from cryptography.hazmat.primitives import serialization as forms
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey


def packed(ledger, start, end, more=""):
    path = ledger.folder / f"{start}.zip"
    ledger(f"audit-pack DEMO {path} --from {start} --to {end} {more}")
    with zipfile.ZipFile(path) as pack:
        return path, {name: pack.read(name) for name in pack.namelist()}


def forged(path, files):
    """With a manifest to match."""
    manifest = json.loads(files["manifest.json"])
    manifest["files"] = {
        name: hashlib.sha256(files[name]).hexdigest() for name in manifest["files"]
    }
    with zipfile.ZipFile(path, "w") as pack:
        for name, data in (files | {"manifest.json": json.dumps(manifest)}).items():
            pack.writestr(name, data)
    return path


def table(data):
    return list(csv.DictReader(io.StringIO(data.decode())))


@pytest.mark.parametrize(
    ("start", "end", "most"), [("2025-01-21", "2025-01-22", 3), ("2025-01-27", "2025-01-28", 6)]
)
def test_two_days_need_few_prices_even_when_restated(demo, start, end, most):
    path, files = packed(demo, start, end)
    lines = map(json.loads, files["journal.jsonl"].splitlines())
    assert (
        sum(line.get("topic") == "prices-recorded.v1" and "data" in line for line in lines) <= most
    )
    assert demo(f"verify {path}")["closes_checked"] >= 2


def test_the_workbooks_formulas_give_each_close_and_a_review_has_its_tests(demo):
    path, files = packed(demo, "2025-01-03", "2025-01-07")
    book = openpyxl.load_workbook(io.BytesIO(files["closes.xlsx"]))

    def value(sheet, cell):
        given = book[sheet][cell].value
        if not isinstance(given, str):
            return given
        if found := re.fullmatch(r"=SUM\('(\d+)'!F(\d+):F(\d+)\)", given):
            return sum(value(found[1], f"F{n}") for n in range(int(found[2]), int(found[3]) + 1))
        return eval(re.sub(r"[A-Z]\d+", lambda name: repr(value(sheet, name[0])), given[1:]))

    official = demo("levels DEMO --as-published --from 2025-01-03 --to 2025-01-07")
    assert [value("Closes", f"D{n}") for n in (2, 3, 4)] == pytest.approx(
        [float(row["level"]) for row in official], abs=0.01
    )
    (change,) = {(r["date"], Decimal(r["divisor_after"])) for r in table(files["divisors.csv"])}
    assert change == ("2025-01-06", Decimal(official[1]["divisor"]))
    (tests,) = (table(data) for name, data in files.items() if name.startswith("reviews/"))
    assert {row["verdict"] for row in tests if row["ticker"] == "AURO3"} == {"leaves"}
    assert demo(f"verify {path}")["ok"]


@pytest.mark.parametrize("name", ["constituents.csv", "opening.json", "closes.xlsx"])
def test_a_document_altered_with_its_digest_is_found(demo, name):
    path, files = packed(demo, "2025-01-21", "2025-01-22")
    if name.endswith("xlsx"):
        files[name] = packed(demo, "2025-01-20", "2025-01-21")[1][name]
    else:
        files[name] = files[name].replace(b"1500000000", b"1500000001")
    assert name in demo(f"verify {forged(path, files)}", status=1)["findings"][0]["problem"]


def test_a_signature_holds_only_for_its_key_and_its_manifest(demo):
    mine, other = Ed25519PrivateKey.generate(), Ed25519PrivateKey.generate()
    private = demo.file(
        mine.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
    )
    public, wrong = (
        demo.file(
            key.public_key().public_bytes(
                forms.Encoding.PEM, forms.PublicFormat.SubjectPublicKeyInfo
            )
        )
        for key in (mine, other)
    )
    path, files = packed(demo, "2025-01-21", "2025-01-22", f"--key {private}")
    mine.public_key().verify(files["manifest.sig"], files["manifest.json"])
    assert demo(f"verify {path} --key {public}")["ok"]
    assert "signature" in " ".join(demo(f"verify {path}")["unchecked"])
    unsigned = packed(demo, "2025-01-20", "2025-01-21")[0]
    for pack, key in (
        (path, wrong),
        (unsigned, public),
        (forged(demo.folder / "f.zip", files), public),
    ):
        assert (
            "not signed" in demo(f"verify {pack} --key {key}", status=1)["findings"][0]["problem"]
        )
