"""Whatever is recorded, in whatever order, these hold."""

import os
from fractions import Fraction
from itertools import pairwise

from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.ledger import folded, replayed, sessions

EXAMPLES = int(os.environ.get("INDEXLEDGER_TEST_EXAMPLES", "10"))
DAYS = sessions("2025-02-24", "2025-03-14")
STOCKS = {"AAAA3": 40, "BBBB3": 25, "CCCC3": 61, "DDDD3": 18, "EEEE3": 33}
CASH = ("dividend", "special_dividend", "capital_return", "interest_on_capital", "income")
days, stocks = st.sampled_from(DAYS[1:]), st.sampled_from(list(STOCKS))
ratios = st.sampled_from(["1/10", "1/3", "1/2", "2", "3"])
actions = st.one_of(
    st.tuples(
        st.sampled_from(CASH),
        st.fixed_dictionaries({"amount": st.sampled_from(["0.01", "0.37", "1.234567"])}),
    ),
    st.tuples(st.sampled_from(["bonus", "split"]), st.fixed_dictionaries({"ratio": ratios})),
    st.tuples(
        st.sampled_from(["subscription", "in_specie"]),
        st.fixed_dictionaries({"ratio": ratios, "price": st.sampled_from(["0.7", "1.1"])}),
    ),
)


def action_line(ticker, day, kind, terms):
    return f"action add {kind} {ticker} --ex-date {day} " + " ".join(
        f"--{name} {value}" for name, value in terms.items()
    )


def ex_price(price, happening):
    """The manual's formula, written apart from the product's."""
    value, shares = price, Fraction(1)
    for kind, terms in happening:
        amount, ratio, each = (
            Fraction(terms.get(name, 0)) for name in ("amount", "ratio", "price")
        )
        value -= (
            amount if kind in CASH else ratio * each if kind in ("in_specie", "spin_off") else 0
        )
        shares += {"bonus": ratio, "split": ratio - 1}.get(kind, 0)
        if kind == "subscription" and each < price:
            value, shares = value + ratio * each, shares + ratio
    return value / shares if shares > 0 else Fraction(0)


class Administration(RuleBasedStateMachine):
    """Three gross indices, with every price held at its theoretical value."""

    def __init__(self, ledger):
        super().__init__()
        self.ledger, self.facts, self.actions, self.answers = ledger, [], {}, {}
        self.children = 0
        rows = [("2025-01-02", t, t, "common", 4 * 10**9, 10**9) for t in STOCKS]
        ledger.imports("securities", "date,ticker,issuer,class,shares,float_shares", rows)
        self.reprice()
        short = ("suspension_days = 50", "suspension_days = 6"), ('"total"', '"gross"')
        held = {"B3": ("ibovespa", "ABCD"), "SP": ("float-cap", "BCDE"), "TWO": ("float-cap", "AE")}
        for code, (preset, letters) in held.items():
            quantities = {f"{letter * 4}3": 10**9 + 7 * ord(letter) for letter in letters}
            ledger.index(
                code,
                DAYS[0],
                ledger.methodology(preset, *short),
                "--base-level 100000",
                **quantities,
            )

    def reprice(self):
        prices, rows = {ticker: Fraction(price) for ticker, price in STOCKS.items()}, []
        for day in DAYS:
            for ticker in STOCKS:
                happening = [
                    (kind, terms)
                    for t, d, kind, terms in self.actions.values()
                    if (t, d) == (ticker, day)
                ]
                prices |= {
                    terms["other"]: Fraction(terms["price"])
                    for kind, terms in happening
                    if kind == "spin_off"
                }
                prices[ticker] = ex_price(prices[ticker], happening)
            rows += [(day, ticker, f"{float(price):.14f}") for ticker, price in prices.items()]
        if min(float(row[2]) for row in rows) < 0.5:
            return False
        self.ledger(
            f"import prices {self.ledger.table('date,ticker,close', rows)} --correct --reason "
            "theory --decimal point"
        )
        return True

    def attempt(self, line):
        """Impossible sequences are refused, which is as good an outcome as any."""
        result = self.ledger.run(f"{line} --reason test --format csv")
        assert result.exit_code in (0, 1), result.output
        facts = [row.split(",")[1] for row in result.stdout.splitlines()[1:]]
        self.facts += facts if not line.startswith(("cancel", "publish")) else []
        return facts[0] if facts else None

    def act(self, ticker, day, kind, terms):
        if fact := self.attempt(action_line(ticker, day, kind, terms)):
            self.actions[fact] = (ticker, day, kind, terms)
            if not self.reprice():
                self.ledger(f"cancel {fact} --reason 'It leaves too little'")
                del self.actions[fact]

    @rule(ticker=stocks, day=days, action=actions)
    def corporate_action(self, ticker, day, action):
        self.act(ticker, day, *action)

    @rule(ticker=stocks, day=days, ratio=ratios)
    def spin_off(self, ticker, day, ratio):
        self.children += 1
        self.act(
            ticker,
            day,
            "spin_off",
            {"other": f"KID{self.children}", "ratio": ratio, "price": "1.3"},
        )

    @rule(
        ticker=stocks,
        other=stocks,
        day=days,
        ratio=ratios,
        treatment=st.sampled_from(["remove", "replace"]),
    )
    def merger(self, ticker, other, day, ratio, treatment):
        if self.attempt(
            action_line(ticker, day, "merger", {"other": other, "ratio": ratio, "amount": "0.5"})
        ):
            for code in ("B3", "SP", "TWO"):
                self.attempt(f"index treat {code} {ticker} {treatment}")

    @rule(
        ticker=stocks,
        day=days,
        verb=st.sampled_from(
            ["suspend", "resume", "designate", "lift", "reorganise", "relist", "delist", "remove"]
        ),
    )
    def change_of_standing(self, ticker, day, verb):
        self.attempt(f"security {verb} {ticker} --on {day}")

    @rule(ticker=stocks, day=days)
    def removal_at_a_price(self, ticker, day):
        self.attempt(f"security remove {ticker} --on {day} --price 0.25")

    @rule(
        ticker=stocks,
        day=days,
        line=st.sampled_from(
            [
                "action offering {} --primary 300000000 --value-usd 200000000",
                "action reduce-float {} --fraction 0.3",
                "factor limit {} --foreign 0.4",
                "factor override {} --rulebook sp --factor 0.6",
            ]
        ),
    )
    def change_of_float(self, ticker, day, line):
        self.attempt(f"{line.format(ticker)} --on {day}")

    @rule(ticker=stocks, day=days, shares=st.integers(0, 10**9))
    def filing(self, ticker, day, shares):
        row = (day, ticker, "State", "government", shares)
        self.attempt(
            f"import filings {self.ledger.table('date,ticker,holder,category,shares', [row])}"
        )

    @rule(code=st.sampled_from(["B3", "SP"]), day=days, members=st.sets(stocks, min_size=2))
    def rebalance(self, code, day, members):
        portfolio = self.ledger.table(
            "ticker,quantity", [(ticker, 999_999_937) for ticker in sorted(members)]
        )
        self.attempt(f"rebalance load {code} {portfolio} --effective {day}")

    @rule(day=days)
    def review(self, day):
        if self.ledger.run(f"rebalance propose SP --effective {day}").exit_code == 0:
            self.attempt(f"approve P{self.ledger.position}")

    @rule(day=days)
    def publish(self, day):
        self.attempt(f"publish --on {day}")

    @precondition(lambda self: self.facts)
    @rule(place=st.integers(0, 100))
    def cancel(self, place):
        fact = self.facts[place % len(self.facts)]
        action = self.actions.get(fact)
        if (not action or ex_price(Fraction(40), [action[2:]]) < 40) and self.attempt(
            f"cancel {fact}"
        ):
            self.actions.pop(fact, None)
            assert self.reprice()

    @invariant()
    def the_level_moves_only_by_a_removal_price_or_the_stated_precision(self):
        position = self.ledger.position
        if ("B3", position) in self.answers:
            return
        for code, precision in (
            ("B3", Fraction(3, 100)),
            ("SP", Fraction(1, 10**6)),
            ("TWO", Fraction(1, 10**6)),
        ):
            rows = self.ledger(f"levels {code}")
            # A cancellation can leave a merger undecided, and a suspension an index empty.
            is_halted = any(why in self.ledger.stderr for why in ("index treat", "last member"))
            assert len(rows) == len(DAYS) or is_halted, self.ledger.stderr
            self.answers[code, position] = rows
            for before, row in pairwise(rows):
                change = Fraction(row["level"]) - Fraction(before["level"])
                if abs(change) > precision:
                    assert abs(change - self.removal_loss(code, row["date"])) <= precision

    def removal_loss(self, code, day):
        opening, statuses = (
            self.ledger(f"portfolio {code} --on {day} --at open"),
            self.ledger.lines(code, day, "status"),
        )
        removed = [
            line
            for line in opening["constituents"]
            if statuses[line["ticker"]] == "at its removal price"
        ]
        return sum(
            line["quantity"] * (Fraction(1, 4) - Fraction(line["price"])) for line in removed
        ) / Fraction(opening["divisor"])

    def teardown(self):
        ledger = self.ledger
        assert ledger("verify")["caches_checked"], "the incremental tables equal a fresh replay"
        assert folded(ledger.feed("levels")) == replayed(ledger, "B3", "SP", "TWO")
        for (code, position), rows in list(self.answers.items())[::4]:
            assert ledger(f"levels {code} --known-at {position}") == rows, (
                "an answer as known never changes"
            )


def test_any_mix_of_events_keeps_levels_tables_feed_and_past_answers_true(fresh):
    run_state_machine_as_test(
        lambda: Administration(fresh()),
        settings=settings(max_examples=EXAMPLES, stateful_step_count=14, phases=[Phase.generate]),
    )


@settings(max_examples=8)
@given(
    st.dictionaries(
        st.tuples(
            st.sampled_from(["AAAA3", "CCCC3"]), st.sampled_from(DAYS[1:4]), st.integers(0, 1)
        ),
        actions,
        min_size=2,
        max_size=4,
    ),
    st.randoms(),
)
def test_the_order_of_recording_independent_facts_does_not_matter(fresh, drawn, random):
    steps = [
        lambda ledger, key=key: ledger(action_line(*key[:2], *drawn[key]))
        for key in drawn
        if (drawn[key][0], key[2]) != ("split", 1)
    ]
    steps += [
        lambda ledger, day=day: ledger.prices(day, AAAA3=f"4{day[-2:]}.07", BBBB3=250, CCCC3=610)
        for day in DAYS[:5]
    ]
    steps += [
        lambda ledger: ledger.index(
            "X", DAYS[0], AAAA3=1_000_003, BBBB3=2_000_003, CCCC3=3_000_017
        ),
        lambda ledger: ledger(f"security suspend BBBB3 --on {DAYS[2]}"),
    ]
    answers = []
    for order in (steps, random.sample(steps, len(steps))):
        ledger, tickers = fresh(), random.sample(["AAAA3", "BBBB3", "CCCC3"], 3)
        ledger.prices("2025-02-03", **dict.fromkeys(tickers, 400))
        for step in order:
            step(ledger)
        answers.append((ledger("levels X"), ledger(f"portfolio X --on {DAYS[4]}")))
    assert answers[0] == answers[1]
