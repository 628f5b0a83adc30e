"""Who really owns what, and what an index should hold. It shares no code with the product."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

RULEBOOKS = ("b3", "bmv", "sp")
CATEGORIES = {
    "Parent": "control_shareholder",
    "Partner": "strategic_partner",
    "Fund": "mutual_fund",
}


def category(holder):
    return CATEGORIES.get(holder.split()[0])


def in_points(factor):
    factor = factor.limit_denominator(10**6)  # Whole shares must not hide an exact half.
    return Fraction(int(factor * 100 + Fraction(1, 2)), 100)


@dataclass
class Company:
    ticker: str
    price: Fraction
    owners: Counter
    busy_until: int = 0
    sales: int = 0
    bonus: tuple = ()
    """The day and ratio of a bonus that is about to be repealed."""

    @property
    def shares(self):
        return self.owners.total()

    @property
    def strategic(self):
        return [name for name in self.owners if category(name) not in (None, "mutual_fund")]

    def is_block(self, name):
        return self.owners[name] * 20 >= self.shares

    def floating(self, rulebook):
        out = [name for name in self.strategic if rulebook != "sp" or self.is_block(name)]
        free = self.shares - sum(self.owners[name] for name in out)
        return (
            int(self.shares * in_points(Fraction(free, self.shares))) if rulebook == "sp" else free
        )

    def part(self, ratio):
        parts = {name: held * Fraction(ratio) for name, held in self.owners.items()}
        assert all(held.denominator == 1 for held in parts.values())
        return Counter({name: int(held) for name, held in parts.items()})


@dataclass
class Line:
    quantity: int
    floating: int
    shares: int

    def follow(self, floating):
        self.quantity, self.floating = self.quantity * floating // self.floating, floating

    def times(self, ratio):
        return Line(*(int(each * ratio) for each in (self.quantity, self.floating, self.shares)))


def line_of(company, rulebook, quantity=None):
    floating = company.floating(rulebook)
    return Line(quantity or floating, floating, company.shares)


@dataclass
class Index:
    rulebook: str
    lines: dict = field(default_factory=dict)
    reviewed: dict = field(default_factory=dict)
    offered: list = field(default_factory=list)
    """For each offering on its way in: the session, the ticker, its new float and new shares."""
    level: Fraction = Fraction(1000)

    def enter(self, company, quantity=None):
        line = self.lines[company.ticker] = line_of(company, self.rulebook, quantity)
        for _, ticker, floating, shares in self.offered:
            if ticker == company.ticker:
                line.floating, line.shares = line.floating - floating, line.shares - shares

    def add_offerings(self, session):
        for due, ticker, floating, shares in self.offered:
            if due == session and (line := self.lines.get(ticker)):
                line.shares += shares
                floating += line.floating
                if self.rulebook == "sp":
                    floating = int(line.shares * in_points(Fraction(floating, line.shares)))
                line.follow(floating)
        self.offered = [offering for offering in self.offered if offering[0] > session]

    def grow(self, ticker, factor):
        for line in filter(None, (self.lines.get(ticker), self.reviewed.get(ticker))):
            line.follow(int(line.floating * factor))
            line.shares = int(line.shares * factor)
        self.offered = [
            (due, name, *(int(n * factor) if name == ticker else n for n in counts))
            for due, name, *counts in self.offered
        ]

    def merge(self, absorbed, survivor, ratio, part):
        """Before the companies' ledgers change. Gives the quantity of a survivor that enters."""
        given, line = self.lines.pop(absorbed.ticker, None), self.lines.get(survivor.ticker)
        if given and part < 1:
            self.lines[absorbed.ticker] = given.times(1 - part)
        if given and not line:
            return given.times(ratio * part).quantity
        if given:
            gained = given.times(ratio * part)
            line.quantity += gained.quantity
            line.floating += gained.floating
            line.shares += gained.shares
        elif line:
            line.follow(line.floating + int(absorbed.floating(self.rulebook) * ratio * part))
            line.shares += int(absorbed.shares * ratio * part)
        return None

    def value(self, prices):
        return sum(line.quantity * prices[ticker] for ticker, line in self.lines.items())
