"""Plays random events on the true ledgers, and tells of them as a careless world would."""

from collections import Counter
from fractions import Fraction
from random import Random

from tests.simulation.truth import RULEBOOKS, Company, Index, category, line_of

LOT = 2**32
"""Every ratio is made of halves, so that no real holding is ever rounded."""
HALF, QUARTER = Fraction(1, 2), Fraction(1, 4)
FIRST_COUNT = "2025-01-02"


def written(ratio):
    return f"{ratio.numerator}:{ratio.denominator}"


class Market:
    """The review takes effect on `days[review]`, on the figures of two sessions before."""

    def __init__(self, seed, days, review, last_to_join):
        self.dice, self.days, self.review, self.last_to_join = (
            Random(seed),
            days,
            review,
            last_to_join,
        )
        self.now, self.day = 0, FIRST_COUNT
        self.companies, self.children = {}, 0
        self.commands, self.counts, self.filings, self.prices = [], [], [], []
        self.floats, self.quantities, self.levels, self.values = {}, {}, {}, {}
        self.idle = {}
        self.indices = [Index(rulebook) for rulebook in RULEBOOKS]
        for letter in "ABCDEFG":
            self._found(letter)
        self.opening_counts, self.opening_filings = self.counts, self.filings
        self.counts, self.filings = [], []
        for index in self.indices:
            for company in list(self.companies.values())[:5]:
                index.enter(company)
            index.lines["AAAA3"].quantity //= 2  # As if capped.
        self.day = days[0]
        self._close([None] * len(self.indices))
        for self.now, self.day in list(enumerate(days))[1:]:
            self._session()

    def _found(self, letter):
        lots = {
            "Parent": (35, 50),
            f"Partner {letter}": (6, 12),
            f"Fund {letter}": (5, 9),
            "Public": (40, 60),
        }
        owners = Counter({name: self.dice.randint(*span) * LOT for name, span in lots.items()})
        company = Company(f"{letter * 4}3", Fraction(self.dice.randint(200, 900)), owners)
        self.companies[company.ticker] = company
        self._count(company, 3)
        for holder in filter(category, owners):
            self._file(company, holder)

    def _count(self, company, speaks_of):
        shares = company.shares if speaks_of & 1 else ""
        floating = company.floating("b3") if speaks_of & 2 else ""
        self.counts.append((self.day, company.ticker, company.ticker, "common", shares, floating))

    def _file(self, company, holder, late=0, error=0):
        public = self.days[min(self.now + late, len(self.days) - 1)] if late else self.day
        shares = company.owners[holder] + error
        self.filings.append((self.day, company.ticker, holder, category(holder), shares, public))

    def _session(self):
        self._maintain_indices()
        closes = {ticker: company.price for ticker, company in self.companies.items()}
        # What is added at a close is held through any holiday that follows.
        self.idle[self.day] = self.indices[0].value(closes)
        # Between a review's dates, only what changes every holding alike is beyond dispute.
        is_frozen = self.review - 2 < self.now <= self.review
        free = [c for c in self.companies.values() if c.busy_until < self.now]
        chosen = [company for company in free if self.dice.random() < 0.16]
        self.dice.shuffle(chosen)
        taken_out = Counter()
        for company in [] if is_frozen else list(chosen):
            others = [c for c in free if c not in chosen and not c.bonus]
            if company.bonus:
                self._repeal(company)
                chosen.remove(company)
            elif (roll := self.dice.random()) < 0.15 and others and len(self.companies) > 4:
                survivor = self.dice.choice(others)
                free = [c for c in free if c not in (company, survivor)]
                self._merge(company, survivor)
                chosen.remove(company)
            elif roll < 0.35:
                self._reduce(company)
            elif roll < 0.42 and self.children < 2:
                taken_out[company.ticker] = self._spin_off(company)
        for company in (company for company in chosen if not company.bonus):
            self._distribute(company, taken_out[company.ticker], is_frozen)
            is_clear = self.now + 7 <= self.review - 2 or self.now > self.review
            if is_clear and not company.bonus and self.dice.random() < 0.4:
                self._offer(company)
        for company in list(self.companies.values()):
            if company.busy_until < self.now and self.dice.random() < 0.2:
                self._disclose(company)
        prices = {ticker: company.price for ticker, company in self.companies.items()}
        self._close([index.value(prices) for index in self.indices])

    def _maintain_indices(self):
        for index in self.indices:
            index.add_offerings(self.now)
            if self.now == self.review - 1:
                index.reviewed = {
                    t: line_of(self.companies[t], index.rulebook) for t in index.lines
                }
            if self.now == self.review:
                index.lines, index.reviewed = index.reviewed, {}

    def _action(self, kind, company, terms):
        self.commands.append(f"action add {kind} {company.ticker} --ex-date {self.day} {terms}")

    def _distribute(self, company, in_kind, is_frozen):
        kind = self.dice.choice(
            ["split", "splits", "bonus", "rights", "dear rights", "dividend", ""]
        )
        factor, paid = Fraction(1), 0
        if kind.startswith("split"):
            ratios = (
                [self.dice.choice([HALF, Fraction(2)])]
                if kind == "split"
                else [QUARTER, Fraction(8)]
            )
            for ratio in ratios:
                self._action("split", company, f"--ratio {written(ratio)}")
                factor *= ratio
        elif kind == "bonus":
            factor += QUARTER
            self._action("bonus", company, "--ratio 0.25")
            if not is_frozen and self.dice.random() < 0.5:
                company.bonus = (self.day, factor)
        elif kind.endswith("rights"):
            price = int(company.price * (HALF if kind == "rights" else 2))
            self._action("subscription", company, f"--ratio 0.5 --price {price}")
            factor, paid = (1 + HALF, HALF * price) if kind == "rights" else (factor, 0)
        elif kind:
            paid = -1
            self._action("dividend", company, "--amount 1")
        company.price = (company.price + paid - in_kind) / factor
        company.owners = company.part(factor)
        for index in self.indices:
            index.grow(company.ticker, factor)

    def _repeal(self, company):
        (ex_date, factor), company.bonus = company.bonus, ()
        company.owners = company.part(1 / factor)
        self.commands.append(
            f"action repeal bonus {company.ticker} --ex-date {ex_date} --on {self.day}"
        )

    def _offer(self, company):
        primary, sold = self.dice.choice([(1, 0), (0, 1), (1, 1)])
        primary, sold = primary * company.shares // 8, sold * company.owners["Parent"] // 4
        # After more sales, only knowing who made the tenders would tell if a block is left.
        if (primary + sold) * 12 < company.shares or (sold and company.sales > 1):
            return
        company.sales += bool(sold)
        company.owners.update({"Public": primary + sold, "Parent": -sold})
        self.commands.append(
            f"action offering {company.ticker} --on {self.day} --primary {primary} "
            f"--from-controllers {sold} --value-usd 200000000"
        )
        for index in self.indices:
            due = self.now + (1 if index.rulebook == "sp" else 8)
            if index.rulebook == "sp" or not self.last_to_join < due - 1 < self.review:
                index.offered.append((due, company.ticker, primary + sold, primary))

    def _reduce(self, company):
        # Otherwise the rulebooks disagree on who is in the float, and so on who sells.
        if not all(map(company.is_block, company.strategic)):
            return
        for name, tendered in company.part(QUARTER).items():
            if name not in company.strategic:
                company.owners.update({name: -tendered, "Parent": tendered})
        self.commands.append(
            f"action reduce-float {company.ticker} --on {self.day} --fraction 0.25"
        )
        for line in filter(None, (index.lines.get(company.ticker) for index in self.indices)):
            line.follow(int(line.floating * (1 - QUARTER)))

    def _spin_off(self, parent):
        self.children += 1
        price = max(int(parent.price / 4), 1)
        child = Company(
            f"KID{'XY'[self.children - 1]}3", Fraction(price), parent.part(HALF), self.now
        )
        child.sales, self.companies[child.ticker] = parent.sales, child
        self._action("spin_off", parent, f"--other {child.ticker} --ratio 0.5 --price {price}")
        for index in self.indices:
            if line := index.lines.get(parent.ticker):
                index.enter(child, line.quantity // 2)
        return price * HALF

    def _merge(self, absorbed, survivor):
        ratio, part = self.dice.choice([HALF, Fraction(2)]), self.dice.choice([1, 1, HALF])
        terms = f"--other {survivor.ticker} --ratio {written(ratio)}"
        self._action("merger", absorbed, terms + ("" if part == 1 else " --fraction 0.5"))
        entering = [(index, index.merge(absorbed, survivor, ratio, part)) for index in self.indices]
        survivor.owners += absorbed.part(ratio * part)
        # An entrant's float is what was public that day, so a mistaken filing would decide it.
        survivor.busy_until = self.now
        absorbed.owners = absorbed.part(1 - part)
        for index, quantity in entering:
            if quantity:
                index.enter(survivor, quantity)
                self.commands.append(
                    f"index treat {index.rulebook.upper()} {absorbed.ticker} replace --on "
                    f"{self.day}"
                )
        if part == 1:
            del self.companies[absorbed.ticker]

    def _disclose(self, company):
        holder = self.dice.choice(sorted(filter(category, company.owners)))
        if (roll := self.dice.random()) < 0.3:
            self._count(company, self.dice.randint(1, 3))
        elif (
            roll < 0.4
            and not self.review - 4 < self.now <= self.review
            and self.day != self.days[-1]
        ):
            self._file(company, holder, error=-company.owners[holder] // 2)
            self._file(company, holder, late=1)
            company.busy_until = self.now + 2
        elif category(holder) == "mutual_fund" and not company.bonus:
            sold = company.owners[holder] // 2
            company.owners.update({holder: -sold, "Public": sold})
            self._file(company, holder)
        else:
            self._file(company, holder, late=self.dice.choice([0, 0, 3, 10]))

    def _close(self, at_the_open):
        for company in self.companies.values():
            cents = int(company.price * self.dice.randint(92, 108))
            company.price = Fraction(cents, 100)
            self.prices.append((self.day, company.ticker, f"{cents // 100}.{cents % 100:02}"))
        prices = {ticker: company.price for ticker, company in self.companies.items()}
        for index, opened in zip(self.indices, at_the_open, strict=True):
            index.level *= index.value(prices) / opened if opened else 1
            key = index.rulebook, self.day
            self.levels[key] = index.level
            self.values[key] = opened, index.value(prices)
            self.quantities[key] = {ticker: line.quantity for ticker, line in index.lines.items()}
            self.floats[key] = {
                ticker: (company.shares, company.floating(index.rulebook))
                for ticker, company in self.companies.items()
            }
