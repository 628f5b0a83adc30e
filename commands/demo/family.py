"""A fictional index of Brazilian and Mexican stocks in dollars, with its variants."""

import random
from datetime import date
from pathlib import Path

from commands import imports
from commands.demo.story import Operator
from commands.facts.markets import market_add
from commands.indices.definitions import index_create
from commands.indices.publication import publish
from commands.indices.rebalances import rebalance_propose
from commands.indices.variants import index_derive
from commands.oversight.approvals import approve
from domain.book import Book
from domain.calendar import calendar_of, joint_calendar
from infrastructure.formats.sheets import Hints
from infrastructure.store import Store

FIRST_DAY, LAST_DAY = date(2025, 1, 2), date(2025, 4, 30)
_SEED = 1994
# For each market: its currency's rate, and each stock's price and millions of floating shares.
_MARKETS = {
    "BVMF": ("BRL", 6.18, {"SERR3": (66, 1500), "JATO4": (27, 3100), "IPEE3": (52, 640)}),
    "XMEX": ("MXN", 20.6, {"AGAVE": (95, 2200), "NOPAL": (41, 3900), "CEIBA": (160, 450)}),
}
_ACTIONS = """ex_date,ticker,kind,amount,currency
2025-02-12,JATO4,interest_on_capital,0.4200,
2025-03-04,NOPAL,dividend,0.9000,
2025-03-17,SERR3,dividend,1.6000,
2025-04-09,CEIBA,dividend,0.1200,USD
"""
_RULES = """name = "Brazil and Mexico"
currency = "USD"
markets = ["BVMF", "XMEX"]
returns = { type = "price", reinvest = "close" }
schedule = { kind = "after-third-friday", months = [3, 6, 9, 12], reference_days = 5 }
selection.kind = "ranked"
weighting.stock_cap = 0.25
"""
_WITHHOLDING = "country,rate\nBR,0.15\nMX,0.10\n"


def _files(book: Book) -> dict[str, str]:
    draw = random.Random(_SEED).random
    prices, rates, securities = (
        ["date,ticker,market,close"],
        ["date,base,quote,rate"],
        ["date,ticker,market,shares,float_shares"],
    )
    for market, (currency, rate, stocks) in _MARKETS.items():
        for day in joint_calendar(book, tuple(_MARKETS)).between(FIRST_DAY, LAST_DAY):
            rate *= 1 + 0.016 * (draw() - 0.53)
            rates.append(f"{day},USD,{currency},{rate:.4f}")
        for ticker, (first, floating) in stocks.items():
            securities.append(
                f"{FIRST_DAY},{ticker},{market},{floating * 2}000000,{floating}000000"
            )
            price = float(first)
            for day in calendar_of(book, market).between(FIRST_DAY, LAST_DAY):
                price *= 1 + 0.03 * (draw() - 0.49)
                prices.append(f"{day},{ticker},{market},{price:.2f}")
    tables = {"prices": prices, "rates": rates, "securities": securities}
    others = {"actions.csv": _ACTIONS, "latam.toml": _RULES, "withholding.csv": _WITHHOLDING}
    return {f"{name}.csv": "\n".join(rows) for name, rows in tables.items()} | others


def tell_of_a_family(store: Store, folder: Path) -> None:
    ana, hints = Operator(store, "ana"), Hints()
    ana("market add", market_add, "XMEX", None, None, None)
    path = {}
    for name, content in _files(store.book()).items():
        (folder / name).write_text(content, encoding="utf-8")
        path[name.partition(".")[0]] = str(folder / name)
    ana.records("import securities", imports.import_securities([path["securities"]], False, hints))
    ana.records("import prices", imports.import_prices([path["prices"]], False, hints))
    ana.records("import rates", imports.import_rates([path["rates"]], "FIXING", 0, False, hints))
    ana.records("import actions", imports.import_actions([path["actions"]], None, False, hints))
    ana.records("index create", index_create("LATAM", path["latam"], None, hints, FIRST_DAY))
    ana.records("index derive", index_derive("LATAMGR", "LATAM", hints, "gross"))
    net = index_derive("LATAMNR", "LATAM", hints, "net", withholding=path["withholding"])
    ana.records("index derive", net)
    proposed = ana("rebalance propose", rebalance_propose, "LATAM", date(2025, 3, 24))
    Operator(store, "bruno")("approve", approve, proposed.proposal or "")
    ana("publish", publish, ["LATAM"], None, FIRST_DAY, LAST_DAY, family=True)


FAMILY_TOUR = [
    ("One portfolio in dollars, as a price, a gross and a net index", "status"),
    ("A day of Carnival, when only Mexico traded", "portfolio LATAM --on 2025-03-04"),
    (
        "Prices, currency and a dividend, as the net index saw them",
        "explain LATAMNR --on 2025-03-04",
    ),
]
