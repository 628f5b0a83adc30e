import json
import shutil
import socket
from itertools import islice

import httpx
import pytest
from pydantic import TypeAdapter

from infrastructure.web import schemas
from projections.reports.explanation import Explanation
from projections.reports.floats import Float
from projections.reports.levels import Level
from projections.reports.portfolio import Portfolio
from projections.reports.restatements import Restatement
from tests.servers import serving

SCRIPT = "<script>document.title='run'</script>"


@pytest.fixture(scope="module")
def served(fresh, _demo):
    ledger = fresh(_demo)
    ledger(f'security suspend GIRA3 --on 2025-02-03 --reason "{SCRIPT}"', actor="<i>eve</i>")
    ledger(
        f"rebalance load DEMO {ledger.table('ticker,quantity', [('SERR3', 987654321)])} "
        "--effective 2025-02-10 --reason secret"
    )
    with serving(ledger) as url, httpx.Client(base_url=url, trust_env=False, timeout=30) as client:
        yield ledger, client


@pytest.mark.parametrize(
    ("route", "line", "schema"),
    [
        (
            "indices/DEMO/portfolio?on=2024-06-10&at=open",
            "portfolio DEMO --on 2024-06-10 --at open",
            Portfolio,
        ),
        (
            "indices/DEMO/explain?on=2025-01-24&known_at=37",
            "explain DEMO --on 2025-01-24 --known-at 37",
            Explanation,
        ),
        (
            "securities/SERR3/float?on=2025-01-24&rulebook=sp",
            "float SERR3 --on 2025-01-24 --rulebook sp",
            Float,
        ),
        (
            "indices/DEMO/levels?as_published=true&known_at=37",
            "levels DEMO --as-published --known-at 37",
            schemas.Page[Level],
        ),
        ("indices/DEMO/restatements", "restatements DEMO --all", schemas.Page[Restatement]),
    ],
)
def test_a_route_gives_what_its_command_prints_in_the_documented_shape(served, route, line, schema):
    ledger, client = served
    answer = client.get(f"/api/{route}").json()
    TypeAdapter(schema).validate_python(answer)
    assert answer.get("items", answer) == ledger(line)


def test_pages_are_pinned_to_one_position_and_bounded(served):
    ledger, client = served
    rows, url = [], "/api/indices/DEMO/levels?limit=100"
    while url:
        page = client.get(url).json()
        rows, url = rows + page["items"], page["next"]
        assert url is None or f"known_at={page['position']}" in url
    assert rows == ledger("levels DEMO")
    assert client.get("/api/indices/DEMO/levels?limit=5001").status_code == 400


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("indices/NONE/levels", 404),
        ("feed/levels?index=NONE", 404),
        ("indices/DEMO/levels?known-at=37", 400),
        ("indices/DEMO/levels?from=2025-01-24&to=2025-01-02", 400),
        ("feed/levels?cursor=38", 400),
        ("securities/SERR3/float?on=2025-01-24&rulebook=sp&date=2025-01-02", 400),
        ("indices/DEMO/portfolio?on=2025-02-05", 409),
        ("indices/DEMO/levels?known_at=soon", 400),
        ("indices/DEMO/explain?on=9999-12-31", 400),
        ("feed/proposals", 404),
    ],
)
def test_a_bad_request_gets_its_cause(served, path, status):
    response = served[1].get(f"/api/{path}")
    assert (response.status_code, list(response.json())) == (status, ["error"])


def test_it_is_read_only_and_describes_and_measures_itself(served):
    ledger, client = served
    paths = client.get("/openapi.json").json()["paths"]
    assert {method for path in paths.values() for method in path} == {"get"}
    queries = [
        path["get"]
        for name, path in paths.items()
        if name.startswith("/api") and not name.endswith("stream")
    ]
    assert all(
        "known_at" in [parameter["name"] for parameter in query["parameters"]] for query in queries
    )
    assert client.get("/health").json() == {"status": "ok", "position": ledger.position, "lag": 0}
    assert f"indexledger_journal_position {ledger.position}.0" in client.get("/metrics").text


def test_an_unapproved_proposal_never_appears(served):
    for path in ("/api/journal", "/journal", "/api/feed/notices", "/api/feed/constituents"):
        response = served[1].get(path)
        assert (
            response.status_code == 200
            and "987654321" not in response.text
            and "secret" not in response.text
        )


def test_without_a_token_it_stays_on_loopback(served):
    ledger, client = served
    assert "needs a token" in ledger.refused("serve --host 0.0.0.0")
    assert client.get("/api/indices", headers={"Host": "elsewhere.example"}).status_code == 421


def test_with_a_token_every_answer_but_health_needs_it(pair):
    with (
        serving(pair, "--token open-sesame") as url,
        httpx.Client(base_url=url, trust_env=False) as client,
    ):
        assert [
            client.get(path).status_code for path in ("/", "/api/indices", "/metrics", "/health")
        ] == [401, 401, 401, 200]
        assert (
            client.get("/api/indices", headers={"Authorization": "Bearer wrong"}).status_code == 401
        )
        assert (
            client.get("/api/indices", headers={"Authorization": "Bearer open-sesame"}).status_code
            == 200
        )
        assert client.get("/", auth=("anyone", "open-sesame")).status_code == 200


def events(response):
    return (json.loads(line[5:]) for line in response.iter_lines() if line.startswith("data:"))


def test_a_stream_resumes_from_last_event_id_and_a_stalled_one_holds_up_no_one(either):
    either.prices("2025-02-04..2025-12-30", AAAA3=10, BBBB3=20)
    *_, resume, last = either.feed("levels")
    with serving(either) as url, socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", httpx.URL(url).port))
        stalled.sendall(b"GET /api/feed/levels/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
        headers = {"Last-Event-ID": resume["cursor"]}
        with httpx.stream(
            "GET",
            f"{url}/api/feed/levels/stream?after=0",
            headers=headers,
            timeout=30,
            trust_env=False,
        ) as response:
            stream = events(response)
            assert next(stream) == last
            either("action add dividend AAAA3 --ex-date 2025-12-29 --amount 4")
            assert [message["level"] for message in islice(stream, 2)] == ["1250.00", "1250.00"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])


def test_a_compliance_officer_finds_a_restatement_by_keyboard(served, browser):
    url, page, requested = str(served[1].base_url).rstrip("/"), browser.new_page(), []
    page.on("request", lambda request: requested.append(request.url))

    def press_enter_on(name):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == name:
                with page.expect_navigation():
                    return page.keyboard.press("Enter")
        raise AssertionError(f"{name} cannot be reached by keyboard")

    page.goto(url)
    press_enter_on("DEMO")
    assert (
        page.locator(".chart .superseded").count() == 6
        and page.locator(".chart .rebalance").count() == 3
    )
    assert "The notice says 2.10" in page.inner_text("main")
    page.get_by_label("Date", exact=True).fill("2025-01-24")
    page.get_by_label("As known at").fill("37")
    press_enter_on("Show")
    press_enter_on("Explanation")
    assert "known_at=37" in page.url and "SERR3 dividend 0.21" in page.inner_text("main")
    press_enter_on("Portfolio")
    press_enter_on("SERR3")
    assert "Montanha Participações" in page.inner_text("main")
    page.goto(f"{url}/journal")
    assert (
        SCRIPT in page.inner_text("main")
        and "<i>eve</i>" in page.inner_text("main")
        and page.title() != "run"
    )
    assert all(address.startswith(url) for address in requested)


def test_an_analyst_searches_compares_and_downloads_on_a_phone(served, browser):
    url = str(served[1].base_url).rstrip("/")
    page = browser.new_page(viewport={"width": 375, "height": 700})
    page.goto(f"{url}/?q=larg")
    assert page.locator("tbody tr").count() == 1
    page.goto(url)
    for code in ("DEMO", "LARGE"):
        page.get_by_label(f"Compare {code}").check()
    page.get_by_role("button", name="Compare").click()
    page.wait_for_url("**/compare?*")
    assert page.locator(".lines polyline").count() == 2
    for path in ("", "/portfolio", "/explain", "/review?on=2024-12-27", "/performance"):
        assert page.goto(f"{url}/indices/DEMO{path}").ok
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path
        assert "review" not in path or "leaves" in page.inner_text("main")
    with page.expect_download() as saved:
        page.get_by_text("Official closes (CSV)").click()
    assert "2025-01-31,116163.47" in saved.value.path().read_text()
