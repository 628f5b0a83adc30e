"""A factsheet laid out. Its words and tables are made once, for the page, the file and the PDF."""

import json
from collections.abc import Sequence
from importlib import resources
from typing import Any

from domain.entries import Entries
from infrastructure.formats.results import harmless
from infrastructure.web.lines import Line, drawn
from infrastructure.web.templates import number, percent, render, stylesheet
from projections.index.history import History
from projections.reports.factsheet import Factsheet, Group, Period, official_series

_MOST_GROUPS = 10


def period_rows(periods: Sequence[Period]) -> list[list[str]]:
    return [
        [
            each.period + " *" * each.back_calculated,
            *(
                percent(n, 2)
                for n in (each.return_, each.annual_return, each.volatility, each.drawdown)
            ),
        ]
        for each in periods
    ]


def _bars(groups: Sequence[Group]) -> list[tuple[str, str, float]]:
    if len(groups) > _MOST_GROUPS:
        rest = groups[_MOST_GROUPS - 1 :]
        others = Group(
            f"{len(rest)} others", sum((each.weight for each in rest[1:]), rest[0].weight)
        )
        groups = [*groups[: _MOST_GROUPS - 1], others]
    most = max((each.weight for each in groups), default=1)
    return [
        (harmless(each.name), percent(each.weight, 1), float(each.weight / most)) for each in groups
    ]


def _notes(sheet: Factsheet, entries: Entries) -> list[str]:
    entry = entries(sheet.position)
    notes = [
        "Figures are from official closes. Volatility is the sample deviation of daily returns, "
        "over 252 days a year. Turnover is one way, at rebalances. Past performance does not "
        "predict future results."
    ]
    if sheet.missing_closes:
        notes.append(
            f"{sheet.missing_closes:,} trading days in this history have no official close."
        )
    if sheet.launch and (
        sheet.date < sheet.launch or any(p.back_calculated for p in sheet.periods)
    ):
        notes.append(
            f"* Back-calculated: levels before the launch on {sheet.launch}, dashed in the chart, "
            "apply the rules with hindsight."
        )
    return [
        *notes,
        f"As known at position {entry.position}, recorded {entry.recorded_at:%Y-%m-%d %H:%M} UTC, "
        f"hash {entry.hash[:16]}.",
    ]


def laid_out(sheet: Factsheet, history: History, entries: Entries) -> dict[str, Any]:
    series = official_series(history, sheet.index, sheet.date)
    whole = {each.period: each for each in sheet.periods}
    shown = whole.get("1 year") or next(reversed(sheet.periods), None)
    mark = " *" if sheet.launch and sheet.date < sheet.launch else ""
    figures = [(f"Official close{mark}", number(sheet.level, 2))]
    if shown:
        label = shown.period.lower() + " *" * shown.back_calculated
        figures += [
            (f"Return, {label}", percent(shown.return_, 2)),
            (f"Volatility, {label}", percent(shown.volatility, 2)),
        ]
    figures += [
        ("Constituents", f"{sheet.members:,}"),
        ("Turnover, 12 months", percent(sheet.turnover, 1)),
    ]
    return {
        "title": sheet.index,
        "subtitle": f"{harmless(sheet.name)} rules · {sheet.returns} return in {sheet.currency}",
        "day": f"{sheet.date.day} {sheet.date:%B %Y}",
        "figures": figures,
        "chart": drawn([Line(series, sheet.launch)]),
        "periods": period_rows(sheet.periods),
        "years": [[row[0], row[1], *row[3:]] for row in period_rows(sheet.years)],
        "largest": [
            [each.ticker, harmless(each.name or ""), percent(each.weight, 2)]
            for each in sheet.largest
        ],
        "sectors": _bars(sheet.sectors),
        "countries": _bars(sheet.countries),
        "rules": harmless(" ".join(sheet.rules)),
        "notes": _notes(sheet, entries),
    }


def as_html(layout: dict[str, Any]) -> bytes:
    return render("factsheet.html", sheet=layout, style=stylesheet()).encode()


def as_pdf(layout: dict[str, Any]) -> bytes:
    """The layout goes in as data, so that no name can be taken for markup."""
    import typst

    source = (resources.files("infrastructure.web") / "pages" / "factsheet.typ").read_bytes()

    return bytes(typst.compile(source, format="pdf", sys_inputs={"sheet": json.dumps(layout)}))
