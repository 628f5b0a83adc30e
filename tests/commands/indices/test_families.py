"""Variants and currencies. X holds 1,000 AAAA3 at 10 and 500 BBBB3 at 20 from Monday 2025-02-03."""

import zipfile
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from domain import events as ev
from infrastructure.address import Address
from infrastructure.store import Store
from tests.ledger import Ledger, folded, replayed, sessions, weekdays

WEEK = sessions("2025-02-03", "2025-02-07")


def rates(ledger, *given, options="", pair=("USD", "BRL"), days=WEEK):
    return ledger.imports(
        "rates",
        "date,base,quote,rate",
        [(d, *pair, r) for d, r in zip(days, given, strict=False)],
        options,
    )


def rules(ledger, *settings):
    return ledger.file("\n".join(['name = "X"', *settings]))


def figures(ledger, code):
    return [round(level, 10) for level in ledger.levels(code).values()]


@pytest.fixture
def flat(ledger):
    ledger.prices("2025-02-03..2025-02-07", AAAA3=10, BBBB3=20)
    ledger.index("X", "2025-02-03", rules(ledger), AAAA3=1000, BBBB3=500)
    return ledger


def test_a_currency_variant_moves_with_the_rate_and_explains_it(flat):
    rates(flat, 5, 4, 4, 5, 8)
    flat("action add dividend AAAA3 --ex-date 2025-02-04 --amount 4")
    flat("index derive U --from X --currency usd --base-level 100")
    assert figures(flat, "U") == [100, Decimal("156.25"), Decimal("156.25"), 125, Decimal("78.125")]
    why = flat("explain U --on 2025-02-04")
    assert {name: Decimal(points) for name, points in why["attribution"].items()} == {
        "prices": 0,
        "events": 25,
        "currency": Decimal("31.25"),
    }
    assert [(r["base"], r["rate"], r["source"]) for r in why["rates"]] == [("USD", "4", "TABLE")]
    assert {row["currency"] for row in flat("levels U")} == {"USD"}
    assert "follows X" in flat.refused("index change U --effective 2025-02-05 --drop AAAA3")
    assert "no intraday levels" in flat.refused(
        f"live U --trades {flat.file('10:00:00,AAAA3,10,100')}"
    )
    assert "conflicts with" in flat.refused("cancel F3.1 --reason no")


def test_a_rate_stands_for_five_days_with_a_warning_and_then_the_index_stops(flat):
    rates(flat, 5)
    flat.prices("2025-02-10", AAAA3=10, BBBB3=20)
    assert "no rate from TABLE between BRL and USD on 2025-02-10" in str(
        flat("index derive U --from X --currency USD")["warnings"]
    )
    assert list(flat.levels("U")) == WEEK
    published = flat("publish X --family --on 2025-02-04")
    assert len(published["facts"]) == 2 and published["cautions"][-1]["kind"] == "stale-rate"
    assert flat.event(published["facts"][1]).rates == {"BRL": Decimal("0.2")}


def test_a_corrected_rate_is_restated_and_an_audit_pack_has_the_rates(flat):
    rates(flat, 5, 5, 5, 5, 5)
    flat("index derive U --from X --currency USD")
    before = flat("publish --from 2025-02-03 --to 2025-02-07")["position"]
    fixed = rates(flat, 5, 4, options="--correct --reason typo")
    (row,) = flat("restatements")
    assert (row["index"], Decimal(row["recalculated"]), row["entries"][0]["reason"]) == (
        "U",
        1250,
        "typo",
    )
    assert [row["facts"] for row in flat(f"diff {before} {before + 1}", status=1)] == [
        fixed["facts"]
    ]
    flat("restate U --reason typo")
    flat(f"audit-pack U {flat.folder}/u.zip")
    assert flat(f"verify {flat.folder}/u.zip")["ok"] and flat("verify")["ok"]
    assert b"2025-02-04,USD,BRL,4," in zipfile.ZipFile(flat.folder / "u.zip").read("rates.csv")
    assert folded(flat.feed("levels")) == replayed(flat, "X", "U")


def test_rates_cross_through_one_currency_and_a_source_is_never_guessed(flat):
    rates(flat, 6, 6, 6, 6, 6, pair=("EUR", "BRL"), options="--source ecb")
    rates(flat, "1.2", "1.5", pair=("EUR", "USD"), options="--source ecb")
    flat("index derive U --from X --currency USD")
    rates(flat, 5, 5, options="--source other")
    assert figures(flat, "U")[:2] == [1000, 1250]
    assert "ECB and OTHER each have rates" in flat.refused("index derive V --from X --currency USD")
    flat("index derive V --from X --currency USD --rate-source other")
    assert figures(flat, "V")[:2] == [1000, 1000]


def test_a_rate_that_looks_inverted_is_warned_of(flat):
    assert [c["kind"] for c in rates(flat, 5, "5.1", "0.2")["cautions"]] == ["inverted-rate"]
    assert rates(flat, 5, "5.1", "0.2")["facts"] == []


@pytest.mark.parametrize("reinvest, level", [("open", Decimal(20000) / 15), ("close", 1300)])
def test_cash_in_another_currency_takes_the_rate_of_its_reinvestment(flat, reinvest, level):
    flat.index(
        "Y", "2025-02-03", rules(flat, f'returns.reinvest = "{reinvest}"'), AAAA3=1000, BBBB3=500
    )
    flat("index derive P --from Y --returns price")
    paid = flat.imports(
        "actions", "ex_date,ticker,kind,amount,currency", [(WEEK[1], "AAAA3", "dividend", 1, "USD")]
    )
    assert "no rate between USD and BRL" in str(paid["warnings"])
    assert (len(flat.levels("Y")), figures(flat, "P")) == (1, [1000] * 5)
    rates(flat, 5, 6)
    assert figures(flat, "Y")[1] == round(level, 10)


def test_prices_and_payments_in_a_minor_unit_are_hundredths(tmp_path):
    ledger = Ledger(tmp_path)
    ledger("init --market XLON")
    ledger.imports(
        "prices", "date,ticker,close,currency", [(day, "A", 250, "GBp") for day in WEEK[:2]]
    )
    ledger.index("X", WEEK[0], rules(ledger), "--divisor 1", A=100)
    ledger(f"action add dividend A --ex-date {WEEK[1]} --amount 50 --currency GBX")
    ledger("index derive PENCE --from X --currency GBX")
    assert figures(ledger, "X") == figures(ledger, "PENCE") == [250, Decimal("312.5")]
    assert ledger.lines("PENCE", WEEK[0], "rate") == {"A": "100"}


def test_an_open_market_with_no_prices_is_a_gap_and_reviews_compare_in_one_currency(flat):
    flat("market add XMEX")
    flat.imports("prices", "date,ticker,close,market", [(WEEK[1], "AAAA3", 30, "XMEX")])
    flat.imports(
        "securities",
        "date,ticker,shares,market",
        [(WEEK[0], "AAAA3", 100, m) for m in ("BVMF", "XMEX")] + [(WEEK[0], "BBBB3", 100, "BVMF")],
    )
    rates(flat, 5, 5)
    rates(flat, 20, 20, pair=("USD", "MXN"))
    both = [
        'markets = ["BVMF", "XMEX"]',
        'selection = { kind = "ranked", rank_by = "market_value", count = 2 }',
        'weighting.by = "equal"',
    ]
    assert "needs a currency" in flat.refused(
        f"index create Y --methodology {rules(flat, *both)} --on {WEEK[1]}"
    )
    flat(
        f"index create Y --methodology {rules(flat, 'currency = ' + repr('USD'), *both)} --on "
        f"{WEEK[1]}"
    )
    assert {
        (n["ticker"], n["market"], n["weight"])
        for n in flat(f"portfolio Y --on {WEEK[1]}")["constituents"]
    } == {("AAAA3", "BVMF", "0.5"), ("BBBB3", "BVMF", "0.5")}
    assert "XMEX has no prices for that trading day" in flat.run("levels Y").stderr


_EVENTS = st.sampled_from(
    [
        "action add split AAAA3 --ratio 3 --ex-date",
        "action add subscription BBBB3 --ratio 0.5 --price 4 --ex-date",
        "action add spin_off AAAA3 --other KIDS3 --ratio 0.5 --price 1 --ex-date",
        "index change {code} --add CCCC3 --effective",
        "rebalance load {code} {weights} --effective",
        "action add dividend BBBB3 --amount 1 --ex-date",
        "action add interest_on_capital AAAA3 --amount 0.3 --ex-date",
    ]
)


@settings(max_examples=12)
@given(
    events=st.dictionaries(_EVENTS, st.sampled_from(WEEK[1:]), min_size=2, max_size=4),
    reinvest=st.sampled_from(["open", "close"]),
    moves=st.lists(st.integers(40, 60), min_size=5, max_size=5),
)
def test_a_variant_is_its_parent_at_constant_rates_and_otherwise_the_same_index_built_alone(
    fresh, events, reinvest, moves
):
    ledger = fresh()
    closes = [
        (day, t, move * n)
        for day, move in zip(WEEK, moves, strict=True)
        for n, t in enumerate(("AAAA3", "BBBB3", "CCCC3"), 1)
    ]
    held = ledger.table("ticker,quantity", [("AAAA3", 10**12), ("BBBB3", 10**12)])
    weights = ledger.table("ticker,weight", [("AAAA3", "0.25"), ("BBBB3", "0.75")])
    given = [(day, "USD", "BRL", move) for day, move in zip(WEEK, reversed(moves), strict=True)] + [
        (day, "EUR", "BRL", 7) for day in WEEK
    ]
    common = f'weighting.by = "equal"\nreturns.reinvest = "{reinvest}"'
    own = {
        "X": rules(ledger, common),
        "ALONE": rules(ledger, 'currency = "USD"', common, 'returns.type = "gross"'),
    }
    lines = [
        f"import prices {ledger.table('date,ticker,close', closes)}",
        f"import rates {ledger.table('date,base,quote,rate', given)}",
    ]
    lines += [
        f"index create {code} --methodology {path} --portfolio {held} --on {WEEK[0]}"
        for code, path in own.items()
    ]
    lines += [
        f"index derive {line} --from X"
        for line in (
            "EUROS --currency EUR",
            "PRICE --returns price",
            "USD --currency USD --returns gross",
        )
    ]
    lines += dict.fromkeys(
        f"{event.format(code=code, weights=weights)} {day}"
        for event, day in events.items()
        for code in own
    )
    assume(ledger.run(f"apply {ledger.file(chr(10).join(lines))}").exit_code == 0)
    assert figures(ledger, "EUROS") == figures(ledger, "X")
    assert (
        ledger.lines("USD", WEEK[-1])
        == ledger.lines("PRICE", WEEK[-1])
        == ledger.lines("X", WEEK[-1])
    )
    has_cash = any("--amount" in event for event in events)
    assert (figures(ledger, "PRICE") == figures(ledger, "X")) != has_cash
    # Loaded weights are struck at the parent's ex-prices, which are after its tax.
    if not (
        any("interest" in event for event in events) and any("load" in event for event in events)
    ):
        assert figures(ledger, "USD") == pytest.approx(
            figures(ledger, "ALONE"), rel=Decimal("1e-8")
        )


def test_the_family_demos_levels_follow_from_its_facts(tmp_path):
    ledger = Ledger(tmp_path)
    assert ledger.run("demo --family").exit_code == 0
    with Store(Address(ledger.store)) as store:
        events = [fact.event for fact in store.book().recorded_after(0)]

    def of(kind):
        return [event for event in events if isinstance(event, kind)]

    home = {e.security: {"BVMF": "BRL", "XMEX": "MXN"}[e.market] for e in of(ev.SecurityRegistered)}
    dollar = {
        (q, e.on): Fraction(10**e.scale, r)
        for e in of(ev.RatesRecorded)
        for q, r in zip(e.quotes, e.rates, strict=True)
    }
    portfolios = {e.on: e.quantities for e in of(ev.PortfolioEvent)}
    days = sorted({event.on for event in of(ev.PricesRecorded)})
    kept = {"LATAM": (0, 0), "LATAMGR": (1, 1), "LATAMNR": (Fraction(85, 100), Fraction(9, 10))}
    for code, parts in kept.items():
        part, found = dict(zip(("BRL", "MXN"), parts, strict=True)), ledger.levels(code)
        prices, level, held = {}, Fraction(1000), None
        for before, day in zip([None, *days], days, strict=False):
            held = portfolios.get(day, held)
            opened = before and sum(
                n * prices[s] * dollar[home[s], before] for s, n in held.items()
            )
            for e in (e for e in of(ev.PricesRecorded) if e.on == day):
                prices |= {
                    s: Fraction(c, 10**e.scale) for s, c in zip(e.securities, e.closes, strict=True)
                }
            value = sum(n * prices[s] * dollar[home[s], day] for s, n in held.items())
            for paid in (e for e in of(ev.ActionAnnounced) if e.on == day):
                own = home[paid.security]
                value += (
                    held[paid.security]
                    * Fraction(paid.amount)
                    * part[own]
                    * (1 if paid.currency else dollar[own, day])
                )
            level *= value / opened if before else 1
            assert abs(Fraction(found[str(day)]) / level - 1) < 1e-20, (code, day)
    assert len(portfolios) == 2 and "2025-03-04" in found and ledger("verify")["ok"]


def test_foreign_cash_after_a_holiday_takes_one_rate_wherever_it_is_counted(ledger):
    ledger("market add XMEX")
    days = weekdays("2025-02-28", "2025-03-06")
    closes = (
        [(day, "A", 10, "XMEX") for day in days]
        + [(days[0], "A", 10, "BVMF")]
        + [(day, "B", 1, "BVMF") for day in days[3:]]
    )
    ledger.imports("prices", "date,ticker,close,market", closes)
    rates(ledger, 6, 5, 4, 4, 4, days=days)
    rates(ledger, *[20] * 5, pair=("USD", "MXN"), days=days)
    held = ledger.table("ticker,quantity,market", [("A", 10**9, "BVMF"), ("A", 10**8, "XMEX")])
    ledger(
        "index create X --methodology "
        f"{rules(ledger, 'currency = ' + repr('USD'), 'markets = ' + repr(['BVMF', 'XMEX']))} "
        f"--portfolio {held} --on {days[0]}"
    )
    assert ledger(f"reconcile X {held} --on {days[1]}")["breaks"] == 0
    ledger(f"action add dividend A@BVMF --amount 0.5 --currency USD --ex-date {days[3]}")
    assert ledger("index derive P --from X --returns price --base-level 7")["warnings"] == []
    weights = ledger.table("ticker,weight,market", [("A", "0.5", "BVMF"), ("A", "0.5", "XMEX")])
    ledger(f"rebalance load X {weights} --effective {days[4]}")
    parent, variant = (ledger(f"portfolio {code} --on {days[4]}")["constituents"] for code in "XP")
    assert {(n["price"], n["weight"]) for n in parent} == {("8", "0.5"), ("10", "0.5")}
    assert [n["quantity"] for n in parent] == [n["quantity"] for n in variant]
    ledger(f"publish P --on {days[4]} --reason idle")
    assert "P is published through" in ledger.refused(f"index cease X --on {days[3]}")


def test_a_stale_rate_for_a_payment_is_warned_of(flat):
    rates(flat, 5)
    flat(f"action add dividend AAAA3 --amount 0.01 --currency USD --ex-date {WEEK[3]}")
    assert f"no USD/BRL rate for {WEEK[2]}" in str(flat(f"publish --on {WEEK[3]}")["warnings"])


def test_verify_since_finds_a_journal_cut_short_after_that_head(pair):
    head = pair("verify")["head"]
    position = pair("publish --on 2025-02-03")["position"]
    assert pair(f"verify --since {head}")["closes_checked"] == 1
    pair.unguard()
    pair.sql(f"DELETE FROM stored_events WHERE originator_version >= {position}0000000")
    assert pair(f"verify --since {head}", status=1)["findings"][0]["check"] == "head"


def test_a_replay_is_by_default_of_the_indexs_own_last_day(pair):
    for code in "YZ":
        pair.index(code, "2025-02-03", AAAA3=1)
    trades = pair.file("time,ticker,price,quantity\n10:00:01,AAAA3,11,100")
    pair.run(f"live X Y --trades {trades}")
    pair.prices("2025-02-04", AAAA3=11, BBBB3=20)
    pair.run(f"live Y Z --trades {trades}")
    assert "2025-02-04" in pair.run("live X --replay").stdout
