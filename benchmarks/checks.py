"""How many real days the default checks hold, and how many planted errors they catch."""

import csv
import gzip
import random
from collections import Counter
from datetime import date
from decimal import Decimal

from benchmarks.harness import ROOT, report
from benchmarks.workload import SEED, quietly, write
from domain.arithmetic import in_units
from domain.events import PricesRecorded
from domain.indices import index_calendar, index_named
from infrastructure.address import Address
from infrastructure.store import Store
from projections.checks.evening import evening_checks
from projections.checks.readiness import closes_to_publish
from projections.market.prices import closes_on

DATA = ROOT.parent / "shared" / "data"
_PLANTED = 60


def _rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def _create(store, rules, portfolio, day):
    quietly(
        store, "index", "create", "X", "--methodology", rules, "--portfolio", portfolio, "--on", day
    )


def _dow(store):
    folder = DATA / "dow"
    quietly(store, "init", "--market", "XNYS")
    for what in ("prices", "actions"):
        quietly(store, "import", what, folder / f"{what}.csv")
    _create(store, "price-weighted", folder / "portfolio.csv", "2021-02-01")
    quietly(
        store, "index", "change", "X", "--effective", "2024-02-26", "--add", "AMZN", "--drop", "WBA"
    )
    return date(2024, 3, 28)


def _ibovespa(store):
    """Its members of December 2023 that traded all year, with no dividends on record."""
    folder, scratch = DATA / "b3-review-2024", store.parent
    quotes = [(r["date"], r["ticker"], r["close"]) for r in _rows(folder / "cotahist-2023.csv.gz")]
    days = Counter(ticker for _, ticker, _ in quotes)
    lines = (folder / "portfolios/IBOVDia_15-12-23.csv").read_text("latin-1").splitlines()
    members = [(line.split(";")[0], 10**6) for line in lines if days[line.split(";")[0]] == 248]
    (scratch / "basket.toml").write_text('name = "Basket"')
    quietly(store, "init")
    quietly(store, "import", "prices", write(scratch / "b3.csv", "date,ticker,close", quotes))
    portfolio = write(scratch / "members.csv", "ticker,quantity", members)
    _create(store, scratch / "basket.toml", portfolio, "2023-01-02")
    return date(2023, 12, 28)


def _warnings(history, start, end):
    for fold, warnings in closes_to_publish(history, "X", start, end):
        yield fold.day, list(fold.basket.quantities), [*warnings, *evening_checks(fold, warnings)]


def _is_caught(history, day, prices):
    closes, scale = in_units(list(prices.values()))
    market = index_named(history.book, "X").market
    wrong = PricesRecorded(
        market=market, on=day, securities=tuple(prices), closes=tuple(closes), scale=scale
    )
    ((_, _, warnings),) = _warnings(history.knowing(history.book.with_pending([wrong])), day, day)
    return bool(warnings)


def checks(options):
    for name, build in (
        (("the Dow", _dow), ("the Ibovespa's members of 2023", _ibovespa)) if DATA.is_dir() else ()
    ):
        path = options.folder / "checks.db"
        path.unlink(missing_ok=True)
        last, draw = build(path), random.Random(SEED)
        with Store(Address(str(path))) as store, store.reading() as history:
            index = index_named(history.book, "X")
            days = list(_warnings(history, index.inception, last))
            kinds = Counter(kind for *_, found in days for kind in {each.kind for each in found})
            held = f"{sum(bool(found) for *_, found in days)} of {len(days)} ({dict(kinds)})"
            report(f"{name}: real days held", held, "", True)
            caught = Counter()
            for day, members, _ in draw.sample(
                [each for each in days[1:] if not each[2]], _PLANTED
            ):
                calendar, stock = index_calendar(history.book, index), draw.choice(members)
                before, now = (
                    closes_on(history.book, index.market, d) for d in (calendar.before(day), day)
                )
                for error, prices in {
                    "a slipped decimal": {
                        stock: now.get(stock) * draw.choice((10, Decimal("0.1")))
                    },
                    "a missed split of 2 for 1": {stock: now.get(stock) / 2},
                    "a missed split of 5 for 4": {stock: now.get(stock) * Decimal("0.8")},
                    "yesterday's file": {each: before.get(each) for each in before.columns},
                }.items():
                    caught[error] += _is_caught(history, day, prices)
            for error, count in caught.items():
                report(f"{name}: {error}", f"{count} of {_PLANTED} caught", "", True)
