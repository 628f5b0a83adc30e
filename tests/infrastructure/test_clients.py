"""What a client's token opens, and the Python client."""

import io
import os
import re
import subprocess
import sys
import threading
from datetime import date
from decimal import Decimal

import httpx
import pandas
import psutil
import pytest

import indexledger
from infrastructure.web import api, performance, streams, views
from tests.servers import running, serving

# Each is known to the store, and none is for this client.
SECRETS = ("HIDDEN", "ZZZZ3", "1357", "13.57", "a private reason", "carla", "24680", "24,680")


@pytest.fixture(scope="module")
def served(fresh):
    ledger = fresh()
    ledger.prices("2025-02-03..2025-02-05", AAAA3=10, ZZZZ3=5)
    ledger.index("X", "2025-02-03", AAAA3=1000)
    ledger.index("HIDDEN", "2025-02-03", ZZZZ3=1000)
    ledger("publish --from 2025-02-03 --to 2025-02-05")
    ledger("action add dividend ZZZZ3 --ex-date 2025-02-10 --amount 0.1")
    fact = ledger.fact("action add dividend AAAA3 --ex-date 2025-02-10 --amount 0.1")
    ledger(f"cancel {fact} --reason 'a private reason'", actor="carla")
    ledger.prices("2025-02-06", AAAA3="13.57", ZZZZ3=5)
    ledger.imports(
        "prices", "date,ticker,close", [("2025-02-05", "AAAA3", "13.57")], "--correct --reason late"
    )
    token = ledger("token create fund --index x")["token"]
    ledger("policy set rebalance --reason controls")
    ledger(
        f"rebalance load X {ledger.table('ticker,quantity', [('AAAA3', 24680)])} --effective "
        "2025-02-11"
    )
    with serving(ledger, "--token all") as url:
        yield ledger, url, token


def get(url, path, token, **query):
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.get(
        url + path, params=query, headers=headers, trust_env=False, follow_redirects=True
    )


def test_no_route_gives_a_client_anything_unpublished_or_anothers(served):
    _, url, token = served
    paths = {
        route.path_format
        for module in (api, streams, views, performance)
        for route in module.router.routes
    }
    paths |= get(url, "/openapi.json", token).json()["paths"].keys()
    projections = re.search("one of (.*)", get(url, "/api/feed/x", "all").json()["error"])[1].split(
        ", "
    )
    asked = {
        path.format(code=code, ticker="AAAA3", projection=projection)
        for path in paths
        for code in ("X", "hidden")
        for projection in projections
    }
    opened = set()
    for path in sorted(path for path in asked if not path.endswith("/stream")):
        for query in ({}, {"on": "2025-02-06"}, {"format": "csv"}, {"index": "hidden"}):
            answer = get(url, path, token, **query)
            assert answer.status_code < 500, path
            said = re.sub("[0-9a-f]{12,}|token has no index HIDDEN", "", answer.text)
            assert path.endswith(".pdf") or [word for word in SECRETS if word in said] == [], path
            if answer.is_success:
                opened.add(path)
    own = ("levels", "portfolio", "weights", "notices", "factsheet")
    assert opened == {
        *("/", "/compare", "/style.css", "/health", "/metrics", "/api/indices"),
        *(f"/api/indices/X/{name}" for name in own),
        *(f"/api/feed/{name}" for name in ("levels", "published", "notices", "launches")),
        *(
            f"/indices/X{name}"
            for name in ("", "/portfolio", "/performance", "/review", "/factsheet.pdf")
        ),
    }
    assert get(url, "/api/feed/divisors/stream", token).status_code == 403
    assert "1357" in get(url, "/api/indices/X/levels", "all").text


def test_only_a_tokens_hash_is_kept_and_revoking_ends_its_stream(pair):
    pair("publish --on 2025-02-03")
    token = pair("token create fund --index X")["token"]
    assert token not in str(pair.sql("SELECT state FROM stored_events"))
    with serving(pair) as url, indexledger.connect(url, token=token) as ledger:
        stream = ledger.subscribe("levels", follow=True)
        assert next(stream).level == 1000
        pair("token revoke fund")
        with pytest.raises(indexledger.LedgerError, match="revoked"):
            next(stream)
        assert get(url, "/api/indices", token).status_code == 401
    assert pair("token list") == [] and pair("verify")["ok"]


def test_the_clients_rows_and_parameters_are_those_of_the_schema(served, monkeypatch):
    _, url, _ = served
    schemas = get(url, "/openapi.json", "all").json()["components"]["schemas"]
    for name in ("Level", "Constituent", "Portfolio", "Price", "Weight", "Notice", "Index"):
        fields = schemas[name.replace("Index", "IndexStatus")]["properties"]
        assert list(getattr(indexledger, name).model_fields) == list(fields)
    monkeypatch.setattr("indexledger.client._PAGE", 3)
    days = {"start": date(2025, 2, 3), "end": "2025-02-06"}
    # The server refuses a parameter that its schema lacks.
    with indexledger.connect(url, token="all") as ledger:
        levels = ledger.levels("X", **days, as_published=False, known_at=served[0].position)
        assert [row.level for row in levels] == [1000, 1000, 1357, 1357]
        assert levels.to_pandas().level.tolist()[-1] == Decimal(1357)
        assert [row.price for row in ledger.weights("X", **days, as_published=True)] == [10] * 3
        assert ledger.prices(["AAAA3"], **days)[-1].close == Decimal("13.57")
        assert ledger.portfolio("X", "2025-02-04", at="open").to_pandas().quantity[0] == 1000
        assert ledger.notices("HIDDEN", "2025-02-06", days=5)[0].price_after == Decimal("4.9")
        assert [row.index for row in ledger.indices()] == ["HIDDEN", "X"]
        assert len(list(ledger.subscribe("levels", index="X", published=True))) == 3
        with pytest.raises(indexledger.LedgerError, match="no index Y"):
            ledger.levels("Y")


def test_csv_has_every_row_unless_it_is_limited(demo):
    with serving(demo) as url:
        whole = pandas.read_csv(
            io.StringIO(get(url, "/api/indices/DEMO/weights", "-", format="csv").text)
        )
        page = get(url, "/api/journal", "-", format="csv", limit=2).text
    assert len(whole) > 1000 and whole.groupby("date").weight.sum().tolist() == pytest.approx(
        [1] * len(demo.levels("DEMO"))
    )
    assert len(page.splitlines()) == 3


def test_a_subscription_outlasts_its_server(pair):
    with serving(pair) as url:
        ledger = indexledger.connect(url)
        stream = ledger.subscribe("levels", follow=True)
        assert next(stream).date == date(2025, 2, 3)
    pair.prices("2025-02-04", AAAA3=12, BBBB3=20)
    with running(pair.spawn(f"serve --port {url.rpartition(':')[2]}")), ledger:
        assert next(stream)["level"] == 1100


def test_a_private_server_ignores_the_callers_packages_and_ends_with_it(pair):
    for name in ("domain", "commands"):
        (pair.folder / f"{name}.py").write_text("MINE = True")
    program = (
        "import domain, commands, indexledger, sys\n"
        "ledger = indexledger.connect('ledger.db')\n"
        "print(domain.MINE, ledger.levels('X')[0].level, flush=True); sys.stdin.read()"
    )
    caller = subprocess.Popen(
        [sys.executable, "-c", program],
        cwd=pair.folder,
        env=os.environ | {"PYTHONPATH": str(pair.folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    with running(caller):
        assert caller.stdout.readline().split() == ["True", "1000.00"]
        (server,) = psutil.Process(caller.pid).children()
        (listening,) = [c for c in server.net_connections() if c.status == "LISTEN"]
        assert (
            get(f"http://127.0.0.1:{listening.laddr.port}", "/api/indices", "-").status_code == 401
        )
    ended = threading.Event()
    for _ in range(200):
        if not server.is_running() or server.status() == psutil.STATUS_ZOMBIE:
            ended.set()
        ended.wait(0.05)
    assert ended.is_set()
    with pytest.raises(indexledger.LedgerError, match="no store"):
        indexledger.connect(pair.folder / "missing.db")


def test_a_client_hears_what_follows_a_correction_and_sees_no_open_at_an_unpublished_close(pair):
    pair.prices("2025-02-04", AAAA3=11, BBBB3=20)
    pair("publish --on 2025-02-04")
    pair.imports(
        "prices", "date,ticker,close", [("2025-02-04", "AAAA3", 12)], "--correct --reason x"
    )
    pair("action add split BBBB3 --ex-date 2025-02-05 --ratio 2")
    token = pair("token create fund --index X")["token"]
    with serving(pair) as url, indexledger.connect(url, token=token) as ledger:
        assert [row.quantity_after for row in ledger.notices("X")] == [1000]
        assert ledger.portfolio("X").level == 1050
        with pytest.raises(indexledger.LedgerError, match="no official close on 2025-02-03"):
            ledger.portfolio("X", "2025-02-04", at="open")
