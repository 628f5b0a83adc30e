"""The seeded market that every benchmark runs on, as files and as a store."""

import csv
import io
import json
import random
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path

from commands.cli.main import cli

SEED = 1968


def quietly(store, *words):
    """A command in this process, for set-up that is not measured."""
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()):
        cli.main(
            ["--store", str(store), *map(str, words), "--format", "json"], standalone_mode=False
        )
    return json.loads(output.getvalue())


def write(path, header, rows):
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(header.split(","))
        writer.writerows(rows)
    return path


@dataclass
class Workload:
    """Total return, reinvested at the close, with new quantities each quarter."""

    root: Path
    stocks: int = 500
    days: int = 2520
    dividends: int = 20_000
    market: str = "XNYS"
    """Or 24/7, since no exchange has a hundred years of days within the limit on dates."""

    @cached_property
    def folder(self):
        folder = self.root / f"{self.stocks}x{self.days}x{self.dividends}"
        folder.mkdir(exist_ok=True)
        return folder

    @cached_property
    def store(self):
        path = self.folder / "ledger.db"
        if not (self.folder / "built").exists():
            path.unlink(missing_ok=True)
            for step in self.first_steps:
                quietly(path, *step)
            loads = (
                f"rebalance load B {file.name} --effective {day}"
                for day, file in self.portfolios[1:]
            )
            (self.folder / "loads.txt").write_text("\n".join(loads))
            quietly(path, "apply", self.folder / "loads.txt")
            (self.folder / "built").touch()
        return path

    @cached_property
    def sessions(self):
        """One more than the store has prices for."""
        if self.market != "XNYS":
            return [str(date(1960, 2, 1) + timedelta(days=n)) for n in range(self.days + 1)]
        from exchange_calendars import get_calendar

        return [str(day) for day in get_calendar("XNYS", start="2015-01-02").sessions.date][
            : self.days + 1
        ]

    @cached_property
    def tickers(self):
        return [f"S{n:04}" for n in range(self.stocks)]

    @cached_property
    def first_steps(self):
        day, portfolio = self.portfolios[0]
        return [
            ("init", "--market", "XNYS")
            if self.market == "XNYS"
            else (
                "init",
                "--market",
                "DAILY",
                "--calendar",
                self.market,
                "--country",
                "US",
                "--currency",
                "USD",
            ),
            ("import", "prices", self.folder / "prices.csv"),
            ("import", "actions", self.folder / "actions.csv"),
            (
                "index",
                "create",
                "B",
                "--methodology",
                "float-cap",
                "--portfolio",
                portfolio,
                "--on",
                day,
            ),
        ]

    @cached_property
    def portfolios(self):
        """Writes all the files, and gives each portfolio's with its first day."""
        draw = random.Random(SEED)
        days = self.sessions
        folder = self.folder
        prices = [draw.uniform(20, 200) for _ in self.tickers]
        closes = []
        for _ in days:
            prices = [max(price * draw.gauss(1.0003, 0.012), 2) for price in prices]
            closes.append([f"{price:.2f}" for price in prices])

        def quotes(first, last):
            return (
                (days[d], *quote)
                for d in range(first, last)
                for quote in zip(self.tickers, closes[d], strict=True)
            )

        write(folder / "next-day.csv", "date,ticker,close", quotes(self.days, self.days + 1))
        write(folder / "prices.csv", "date,ticker,close", quotes(0, self.days))
        paid = (
            divmod(n, self.stocks)
            for n in sorted(
                draw.sample(range(self.stocks, self.stocks * self.days), self.dividends)
            )
        )
        rows = (
            (days[d], self.tickers[s], "dividend", f"{float(closes[d][s]) * 0.005:.4f}")
            for d, s in paid
        )
        write(folder / "actions.csv", "ex_date,ticker,kind,amount", rows)
        # Each quarter's quantities are struck at its first close, and in force from the next day.
        starts = [
            d
            for d in range(self.days - 1)
            if d == 0 or (days[d][5:7] != days[d - 1][5:7] and int(days[d][5:7]) % 3 == 1)
        ]
        struck = {
            d: [(ticker, draw.randrange(10**7, 10**9)) for ticker in self.tickers] for d in starts
        }
        write(
            folder / "quantities.csv",
            "date,ticker,quantity",
            ((days[d], *line) for d in starts for line in struck[d]),
        )
        return [
            (days[d + bool(d)], write(folder / f"portfolio-{d}.csv", "ticker,quantity", struck[d]))
            for d in starts
        ]
