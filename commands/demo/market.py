"""A fictional market, the same on every run, written as the files that an operator would import."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from infrastructure.formats.results import to_csv
from projections.index.history import Row

FIRST_DAY, LAST_DAY = date(2023, 5, 2), date(2025, 1, 31)
_SEED = 1968
_MILLION = 1_000_000


@dataclass(frozen=True)
class Stock:
    ticker: str
    issuer: str
    price: float
    floating: int
    """Millions of shares."""
    traded: tuple[int, int]
    """Millions a day: before 2024-03, and from then on."""
    member: bool = True
    first: date = FIRST_DAY
    last: date = LAST_DAY


STOCKS = (
    # Petrolina's two lines meet the issuer cap. Aurora, large and quiet, meets the liquidity cap.
    Stock("PTLN3", "Petrolina Energia", 38, 2600, (420, 420)),
    Stock("PTLN4", "Petrolina Energia", 35, 4300, (900, 900)),
    Stock("SERR3", "Serra Alta Mineração", 66, 1500, (800, 800)),
    Stock("JATO4", "Banco Jatobá", 27, 3100, (600, 600)),
    Stock("AURO3", "Cervejaria Aurora", 14, 6200, (200, 200)),
    Stock("MARE3", "Maré Logística", 21, 1300, (330, 330)),
    Stock("IPEE3", "Ipê Celulose", 52, 640, (310, 310)),
    Stock("VOLT3", "Voltaica Elétrica", 41, 900, (300, 300)),
    Stock("TUCA3", "Tucano Aeronáutica", 24, 740, (290, 290)),
    Stock("FARO3", "Farol Seguros", 33, 630, (280, 280)),
    Stock("CAJU3", "Caju Alimentos", 18, 1100, (270, 270)),
    Stock("ONDA3", "Onda Telecom", 16, 1200, (260, 260)),
    Stock("BURI3", "Buriti Saneamento", 72, 340, (250, 250)),
    Stock("LUME3", "Lume Varejo", 3, 2900, (245, 245)),
    Stock("NORT3", "Nortear Educação", 12, 800, (240, 240), last=date(2024, 7, 12)),
    Stock("PRAI3", "Praiana Hotéis", 9, 700, (235, 235), last=date(2024, 10, 18)),
    Stock("TREM3", "Trem Azul Ferrovias", 22, 520, (230, 230), last=date(2024, 11, 8)),
    Stock("CEDR3", "Cedro Construtora", 8, 600, (228, 228)),
    Stock("VELA3", "Vela Pagamentos", 11, 900, (226, 226), last=date(2024, 11, 29)),
    Stock("ALGO3", "Algodoeira Sul", 15, 400, (224, 224)),
    Stock("RIOS3", "Rios Claros Têxtil", 10, 500, (190, 6)),
    Stock("NUVE3", "Nuvem Software", 28, 450, (25, 480), member=False),
    Stock("SOLA3", "Solaris Renováveis", 19, 600, (40, 330), member=False),
    Stock("GIRA3", "Girassol Agro", 13, 300, (70, 70), member=False),
    Stock("PEDR3", "Pedra Fina Joias", 17, 200, (65, 65), member=False),
    Stock("BOTO3", "Boto Pescados", 7, 250, (60, 60), member=False, last=date(2024, 8, 9)),
    Stock("MANG3", "Mangue Portos", 25, 280, (60, 60), member=False),
    Stock("TATU3", "Tatu Ferramentas", 6, 180, (55, 55), member=False),
    Stock("SABI3", "Sabiá Mídia", 5, 220, (50, 50), member=False),
    Stock("COCO3", "Coqueiral Bebidas", 12, 160, (50, 50), member=False),
    Stock("LIRA3", "Lira Instrumentos", 9, 140, (45, 45), member=False),
    Stock("GASS3", "Serra Gás", 12, 750, (240, 240), member=False, first=date(2024, 6, 17)),
)
_RENAMED = {"ONDA3": (date(2024, 4, 1), "WAVE3")}
_SUSPENDED = {
    "CAJU3": (date(2024, 2, 5), date(2024, 2, 19)),
    "CEDR3": (date(2024, 9, 16), date.max),
}
# Each is ex_date, ticker, kind, amount, ratio, price and other, then what it does to the price.
_ACTIONS = (
    ("2024-02-22", "JATO4", "interest_on_capital", "0.42", "", "", "", 0.985),
    ("2024-03-11", "IPEE3", "split", "", "2", "", "", 0.5),
    ("2024-03-18", "JATO4", "bonus", "", "0.1", "", "", 1 / 1.1),
    ("2024-04-15", "MARE3", "subscription", "", "0.2", "12.00", "", 0.93),
    ("2024-05-27", "LUME3", "split", "", "1:10", "", "", 10),
    ("2024-06-10", "SERR3", "spin_off", "", "0.5", "12.00", "GASS3", 0.91),
    ("2024-07-15", "NORT3", "merger", "1.50", "0.45", "", "TUCA3", 1),
    ("2024-07-22", "FARO3", "in_specie", "", "0.5", "5.00", "", 0.93),
    ("2024-08-12", "BOTO3", "merger", "", "0.4", "", "CAJU3", 1),
    ("2024-11-11", "TREM3", "share_exchange", "", "0.9", "", "MANG3", 1),
    ("2025-01-22", "PTLN4", "special_dividend", "1.90", "", "", "", 0.95),
    ("2025-02-10", "VOLT3", "dividend", "0.85", "", "", "", 1),
)
_HOLDERS = (
    ("PTLN3", "Fictional Federal Government", "government", 0.36),
    ("SERR3", "Montanha Participações", "holding_company", 0.18),
    ("SERR3", "Directors and officers", "officer_director", 0.02),
    ("SERR3", "Previdência Mineira", "pension_fund", 0.09),
    ("JATO4", "Família Jatobá Trust", "family_trust", 0.22),
    ("AURO3", "Malte Holding", "control_shareholder", 0.38),
    ("MARE3", "Âncora Capital", "", 0.12),
)


def _outstanding(stock: Stock) -> int:
    return stock.floating * _MILLION * 5 // 3


def write_files(folder: Path, days: Sequence[date]) -> None:
    by_ticker = {stock.ticker: stock for stock in STOCKS}
    members = [stock for stock in STOCKS if stock.member]
    fields = ("ex_date", "ticker", "kind", "amount", "ratio", "price", "other")
    tables: dict[str, Sequence[Row]] = {
        "securities": [
            {
                "date": stock.first,
                "ticker": stock.ticker,
                "issuer": stock.issuer,
                "class": "preferred" if stock.ticker.endswith("4") else "common",
                "shares": _outstanding(stock),
                "float_shares": stock.floating * _MILLION,
            }
            for stock in STOCKS
        ],
        "filings": [
            {
                "date": FIRST_DAY,
                "ticker": t,
                "holder": holder,
                "category": category,
                "shares": int(_outstanding(by_ticker[t]) * part),
            }
            for t, holder, category, part in _HOLDERS
        ],
        "prices": list(_prices(days)),
        "actions": [
            *_dividends(days),
            *(dict(zip(fields, action, strict=False)) for action in _ACTIONS),
        ],
        "portfolio": [
            {"ticker": stock.ticker, "quantity": stock.floating * _MILLION} for stock in members
        ],
        "large": [
            {"ticker": stock.ticker, "quantity": _outstanding(stock)} for stock in members[:8]
        ],
    }
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text(to_csv(rows), encoding="utf-8")


def _dividends(days: Sequence[date]) -> Iterator[Row]:
    for number, stock in enumerate(STOCKS[:10]):
        for day in days[180 + 7 * number :: 83]:
            yield {
                "ex_date": day,
                "ticker": stock.ticker,
                "kind": "dividend",
                "amount": f"{stock.price * 0.011:.4f}",
            }


def _prices(days: Sequence[date]) -> Iterator[Row]:
    # Only random() itself is promised to stay the same from one Python to the next.
    draw = random.Random(_SEED).random
    prices = {stock.ticker: stock.price for stock in STOCKS}
    jumps = {(action[1], action[0]): action[-1] for action in _ACTIONS}
    for day in days:
        market = 0.0005 + 0.022 * (draw() - 0.5)
        for stock in STOCKS:
            own = 0.024 * (draw() - 0.5)
            busy = 0.7 + 0.6 * draw()
            start, end = _SUSPENDED.get(stock.ticker, (date.max, date.max))
            if not stock.first <= day <= stock.last or start <= day < end:
                continue
            price = prices[stock.ticker] = (
                prices[stock.ticker] * (1 + market + own) * jumps.get((stock.ticker, str(day)), 1)
            )
            value = int(stock.traded[day >= date(2024, 3, 1)] * _MILLION * busy)
            since, renamed = _RENAMED.get(stock.ticker, (date.max, ""))
            yield {
                "date": day,
                "ticker": renamed if day >= since else stock.ticker,
                "close": f"{price:.2f}",
                "trades": value // 15_000,
                "value_traded": value,
                "volume": int(value / price),
            }
