"""Reviews and verification."""

import csv
import random
from itertools import groupby

from benchmarks.harness import ledger, medians, report_ratio
from benchmarks.workload import SEED, Workload, quietly, write


def review(options):
    store = options.folder / "review.db"
    draw = random.Random(SEED)
    if not store.exists():
        quietly(store, "init")
        days = [
            row["date"]
            for row in quietly(
                store, "calendar", "show", "--from", "2024-05-06", "--to", "2025-05-02"
            )
        ]
        sizes = {f"S{n:03}3": int(10**9 / (n + 5)) for n in range(500)}
        securities = [
            (days[0], ticker, ticker, "common", 2 * size, size) for ticker, size in sizes.items()
        ]
        quotes = [
            (day, ticker, f"{draw.uniform(19, 21):.2f}", value // 10**4, value, value // 20)
            for day in days
            for ticker, size in sizes.items()
            if (value := int(size * draw.uniform(0.5, 1.5)))
        ]
        table = options.folder / "table.csv"
        quietly(
            store,
            "import",
            "securities",
            write(table, "date,ticker,issuer,class,shares,float_shares", securities),
        )
        quietly(
            store,
            "import",
            "prices",
            write(table, "date,ticker,close,trades,value_traded,volume", quotes),
        )
        write(table, "ticker,quantity", list(sizes.items())[:100])
        quietly(
            store,
            "index",
            "create",
            "R",
            "--methodology",
            "ibovespa",
            "--portfolio",
            table,
            "--on",
            days[0],
        )
    preview, levels = medians(
        lambda: ledger(
            store, "rebalance", "preview", "R", "--effective", "2025-05-05", "--format", "json"
        ),
        lambda: ledger(store, "levels", "R", "--format", "json"),
    )
    report_ratio(
        "a review of 500 stocks over 250 days ÷ `levels`", preview.seconds, levels.seconds, 3
    )


def _day_by_day(options, days):
    """A store as an operator makes it: each day one import and one publication."""
    source = Workload(options.folder, stocks=50, dividends=2000)
    store = options.folder / f"daily-{days}.db"
    if source.store and not store.exists():
        quietly(store, "init", "--market", "XNYS")
        portfolio = write(
            options.folder / "table.csv", "ticker,quantity", [(t, 10**8) for t in source.tickers]
        )
        quietly(
            store,
            "index",
            "create",
            "B",
            "--methodology",
            "float-cap",
            "--portfolio",
            portfolio,
            "--on",
            source.sessions[0],
        )
        quietly(store, "import", "actions", source.folder / "actions.csv")
        with (source.folder / "prices.csv").open() as stream:
            rows = groupby(list(csv.reader(stream))[1 : 1 + 50 * days], key=lambda row: row[0])
            for day, quotes in rows:
                quietly(
                    store,
                    "import",
                    "prices",
                    write(options.folder / "table.csv", "date,ticker,close", quotes),
                )
                quietly(store, "publish", "--on", day, "--reason", "benchmark")
    return store


def verification(options):
    stores = [_day_by_day(options, days) for days in (2000, 200)]
    large, small = medians(
        *(lambda store=store: ledger(store, "verify") for store in stores), times=3
    )
    report_ratio("`verify`, 2,000 published days ÷ 200", large.seconds, small.seconds, 12)
