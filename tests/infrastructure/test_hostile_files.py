"""Whatever a file holds, it is read or refused: quickly, within memory, and with no traceback."""

import io
import json
import os
import resource
import signal
import tracemalloc
import zipfile
from contextlib import contextmanager, suppress
from datetime import UTC, date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from domain.errors import Refusal
from infrastructure.formats import cvm
from infrastructure.formats.actions import read_action_table
from infrastructure.formats.b3_actions import ActionReplies
from infrastructure.formats.b3_replies import Reply
from infrastructure.formats.cotahist import read_cotahist
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.methodologies import methodology_in, preset_text
from infrastructure.formats.official import read_official
from infrastructure.formats.portfolios import read_portfolio
from infrastructure.formats.sec import read_sec_form
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table
from infrastructure.formats.trades import read_trades
from infrastructure.journal.chain import check_chain
from infrastructure.journal.journal import decode_fact
from infrastructure.journal.transfer import read_lines
from infrastructure.packs.verification import verify_pack
from infrastructure.workers import Workers
from projections.tables.feed import Cursor
from tests import samples
from tests.infrastructure.test_tables_as_saved import TABLES, text, workbook
from tests.ledger import ROOT

EXAMPLES = int(os.environ.get("INDEXLEDGER_TEST_FUZZ", "60"))
FIXTURES = ROOT / "tests/fixtures"
HINTS = Hints()
COTAHIST = samples.cotahist(samples.quote("2025-02-03", "AAAA3", 1000))


def read_forms(file, report):
    layout, table = Table.recognised(file, cvm.LAYOUTS, HINTS)
    forms = cvm.ReferenceForms({"00000000000100"})
    forms.read(layout, table, report)
    return [document.holdings(0) for document in forms.documents.values()]


PARSERS = {
    **{
        name: (text([h[0].split(","), *rows]), lambda f, r, read=read: read(f, HINTS, r))
        for name, (h, rows, read) in TABLES.items()
    },
    "ratios": (
        "ex_date,ticker,kind,ratio,tax_rate\n14 Feb 2025,A,split,1:3,15%",
        lambda f, r: list(read_action_table(f, HINTS, r)),
    ),
    "xlsx": (
        workbook([["ticker", "quantity"], ["AAAA3", 15]]),
        lambda f, r: read_portfolio(f, HINTS, r),
    ),
    "cotahist": (COTAHIST, lambda f, r: list(read_cotahist(f, r))),
    "zip": (
        samples.zipped(a=COTAHIST),
        lambda f, r: [list(read_cotahist(inner, r)) for inner in f.unpacked()],
    ),
    "b3 portfolio": (samples.B3_PORTFOLIO, lambda f, r: read_portfolio(f, HINTS, r)),
    "b3 portfolio json": (samples.B3_PORTFOLIO_JSON, lambda f, r: read_portfolio(f, HINTS, r)),
    "b3 grid": (samples.B3_GRID, lambda f, r: read_official(f, HINTS, r, None, "X")),
    "b3 dividends": (
        samples.B3_DIVIDENDS,
        lambda f, r: ActionReplies("AAAA3", r).read(Reply.read(f, HINTS)),
    ),
    "b3 supplement": (
        samples.B3_SUPPLEMENT,
        lambda f, r: ActionReplies(None, r).read(Reply.read(f, HINTS)),
    ),
    "sec": (samples.SCHEDULE_13G, lambda f, r: [read_sec_form(f, r)]),
    "methodology": (preset_text("ibovespa"), lambda f, r: methodology_in(f.text(2**20), "given")),
    "cursor": ("0000000012-00000003-0123456789ab", lambda f, r: Cursor.parse(f.text(2**20))),
    "event": (
        '{"kind":"subscription","on":"2025-02-04","price":"1.5","ratio":"1:3","security":1}',
        lambda f, r: decode_fact(10**7 + 1, "action-announced.v1", f.read(2**20)).event.describe(
            str
        ),
    ),
    "audit pack": (
        (FIXTURES / "release-1.0.0.pack.zip").read_bytes(),
        lambda f, r: verify_pack(f, Workers(), None),
    ),
    "cvm": (samples.CVM_HOLDERS, read_forms),
    "trades": (
        'time,ticker,price,quantity\n10:00:01,A,1.5,100\n{"time":"2025-02-03T13:00:02Z","ticker":"A","price":2.5,"quantity":100}\n',
        lambda f, r: list(read_trades(f.open(), date(2025, 2, 3), UTC, r.warnings.append)),
    ),
    "export": (
        b"".join(
            (ROOT / "tests/fixtures/format-1.jsonl").read_bytes().splitlines(True)[n]
            for n in (0, 1, 2, -1)
        ),
        lambda f, r: check_chain(read_lines(f)[0]),
    ),
}
NASTY = [
    b"\0",
    b"\xff",
    b'"',
    b",",
    b";",
    b"\n",
    b"-",
    b".",
    b":",
    b"0",
    b"e999",
    b"9" * 40,
    b"NaN",
    b"null",
    b"[]",
    b"{}",
    "²٣".encode(),
    b"\\ud800",
    b"%",
]
# Long runs are what finds a parser that is quadratic.
RUNS = [piece * 20_000 for piece in (b"a", b".a", b",a", b"9", b"[", b"<a>", b" ", b'"\n",')]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**4),
        st.integers(0, 12),
        st.sampled_from([b"", *NASTY, *RUNS]) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def mutated(sample, edits):
    data = sample if isinstance(sample, bytes) else sample.encode()
    for place, cut, new in edits:
        start = place * 7919 % (len(data) + 1)
        data = data[:start] + new + data[start + cut :]
    return data


def as_file(data):
    return InputFile("given", len(data), lambda: io.BytesIO(data))


@pytest.mark.parametrize("name", PARSERS)
def test_the_sample_itself_is_read(name):
    sample, parse = PARSERS[name]
    report = Report()
    assert parse(as_file(mutated(sample, [])), report) and not report.problems


@pytest.mark.parametrize("name", PARSERS)
@settings(max_examples=EXAMPLES)
@given(edits=EDITS)
def test_a_mutated_file_is_read_or_refused_within_bounds(name, edits):
    sample, parse = PARSERS[name]
    with bounded(seconds=20, megabytes=200), suppress(Refusal, ValidationError):
        assert parse(as_file(mutated(sample, edits)), Report()) is not None


@contextmanager
def bounded(seconds, megabytes):
    """Bounds far above what is needed, to stop a parser that runs away. It measures nothing."""

    def stop(*_):
        pytest.fail(f"it took over {seconds} seconds of processor time")

    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def zip_that_claims(size):
    data = bytearray(samples.zipped(a=COTAHIST))
    place = data.index(b"PK\x01\x02") + 24
    data[place : place + 4] = size.to_bytes(4, "little")
    return bytes(data)


def sheet_with(old, new):
    with zipfile.ZipFile(
        io.BytesIO(workbook([["date", "ticker", "close"], ["2025-02-04", "AAAA3", 5]]))
    ) as book:
        return samples.zipped(
            **{name: book.read(name).replace(old, new) for name in book.namelist()}
        )


HEADER = b"date,ticker,close\n"
PAST_THE_LIMITS = {
    "unpacked size": (lambda: zip_that_claims(3 * 2**30), "unpacks to more"),
    "far cell": (lambda: sheet_with(b'r="C2"', b'r="XFD1048576"'), "cells"),
    "line length": (lambda: HEADER + b"9" * 5_000_000, "characters a line"),
    "record length": (lambda: b"00COTAHIST" + b"9" * 9_000_000, "not 245"),
    "digits": (lambda: HEADER + b"2025-02-04,AAAA3," + b"9" * 19, "18 digits"),
    "exponent": (lambda: HEADER + b"2025-02-04,AAAA3,1e-999", "18 digits"),
    "huge exponent": (lambda: HEADER + b"2025-02-04,AAAA3,1e999999999", "not a number"),
    "date": (lambda: HEADER + b"9999-12-31,AAAA3,1", "2099-12-31"),
    "bad rows": (lambda: HEADER + b"x,y,z\n" * 20_000, "1000 problems"),
    "columns": (lambda: HEADER[:-1] + b",a" * 40_000 + b"\n2025-02-04,AAAA3,5\n", "columns"),
    "a row over many lines": (lambda: HEADER + b'"\n",' * 10**6, "characters a line"),
    "growth of a ZIP": (lambda: samples.zipped(a=HEADER + b"\n" * 30 * 2**20), "times its size"),
    "files in a ZIP": (
        lambda: samples.zipped(**{f"{n:0200}": b"" for n in range(6000)}),
        "1000 files",
    ),
    "cells with no reference": (
        lambda: sheet_with(
            b"</sheetData>",
            b"<row>"
            + b"<c><v>1</v></c>" * 16_000
            + b"</row>"
            + b"<row><c><v>1</v></c></row>" * 9000
            + b"</sheetData>",
        ),
        "cells",
    ),
}
AMEND = "index create X --on 2025-02-03 --portfolio none.csv --methodology"
MANIFEST = json.dumps(
    {"format": 1, "index": "X", "files": {}, "head": "", "from": "2025-01-01", "to": "2025-01-01"}
)
OTHER_READERS = {
    "parts of a key": (AMEND, lambda: b"a" + b' . "b"' * 9000 + b"=1", "parts a key"),
    "a number as text": (
        AMEND,
        lambda: b'name="a"\n[weighting]\nstock_cap="1e-999999999"',
        "digits",
    ),
    "depth of XML": ("import filings", lambda: b"<a>" * 30_000 + b"</a>" * 30_000, "levels"),
    "values in JSON": ("import actions", lambda: b"[" + b"{}," * 4 * 10**6 + b"{}]", "values"),
    "a line of a pack": (
        "verify",
        lambda: samples.zipped(
            **{"manifest.json": MANIFEST, "journal.jsonl": b"[" + b"{}," * 4 * 10**6 + b"{}]\n"}
        ),
        "for one event",
    ),
}
OVERSIZED = {
    case: ("import prices", *limit) for case, limit in PAST_THE_LIMITS.items()
} | OTHER_READERS


@pytest.mark.parametrize(
    ("topic", "state"),
    [
        ("action-announced.v1", '"kind":"split","security":1,"ratio":"1e999999999"'),
        ("action-announced.v1", '"kind":"dividend","security":1,"amount":"1e-999999999"'),
        ("prices-recorded.v1", '"market":"BVMF","securities":[1],"closes":[1],"scale":999999999'),
        ("calendar-recorded.v1", '"market":"BVMF","until":"9999-12-31"'),
    ],
)
def test_the_models_bound_what_a_restored_journal_may_hold(topic, state):
    with pytest.raises(Refusal, match="cannot be read"):
        decode_fact(10**7 + 1, topic, f'{{"on":"2025-02-04",{state}}}'.encode())


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


@pytest.mark.parametrize("case", OVERSIZED)
def test_past_a_limit_the_refusal_is_quick_and_clear(ledger, case):
    command, make, cause = OVERSIZED[case]
    process = ledger.spawn(f"{command} {ledger.file(make())}", preexec_fn=capped)
    _, error = process.communicate(timeout=120)
    assert (process.returncode, cause in error, "Traceback" in error) == (1, True, False), error[
        :500
    ]


def test_a_file_over_the_size_limit_is_not_read(ledger):
    path = ledger.file(HEADER)
    with path.open("ab") as stream:
        stream.truncate(300 * 2**20)
    assert "256 MB" in ledger.refused(f"import prices {path}")


def test_xml_entities_are_not_expanded(ledger):
    bomb = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "ha"><!ENTITY c "&b;&b;&b;">]><a>&c;</a>'
    assert "never expanded" in ledger.refused(f"import filings {ledger.file(bomb)}")
