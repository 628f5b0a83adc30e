"""From rows of reference data to one event for each field and day."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from commands.drafts import Draft
from domain.errors import Refusal
from domain.events.securities import AttributeRecorded
from domain.values import SecurityId
from infrastructure.formats.attributes import AttributeRow

Values = dict[SecurityId, Decimal | str]


def draft_attributes(draft: Draft, rows: Sequence[AttributeRow], *, correct: bool) -> None:
    given: dict[tuple[str, date], dict[SecurityId, AttributeRow]] = defaultdict(dict)
    for row in rows:
        with draft.report.at(row.place):
            security = draft.find_or_register(row.ticker, row.day, row.market)
            for name, value in row.values.items():
                first = given[name, row.day].setdefault(security, row)
                if first.values[name] != value:
                    raise Refusal(
                        f"{row.ticker} has another {name} that day in {first.place}; keep the "
                        "right row"
                    )
    for (name, day), of_day in sorted(given.items()):
        for replaces, values in _fresh(draft, name, day, of_day, correct).items():
            event = AttributeRecorded(
                field=name,
                on=day,
                numbers={s: v for s, v in values.items() if isinstance(v, Decimal)},
                texts={s: v for s, v in values.items() if isinstance(v, str)},
                replaces=replaces,
            )
            draft.add(event, of_day[next(iter(values))].place)


def _fresh(
    draft: Draft, name: str, day: date, rows: Mapping[SecurityId, AttributeRow], correct: bool
) -> dict[int | None, Values]:
    """What is new, under the fact that it corrects, if any."""
    facts = draft.history.book.facts(AttributeRecorded, name, day, day)
    versions = [(fact, fact.event.numbers | fact.event.texts) for fact in facts]
    fresh: dict[int | None, Values] = defaultdict(dict)
    for security, row in rows.items():
        value = row.values[name]
        earlier = [(fact, values[security]) for fact, values in versions if security in values]
        if not earlier:
            fresh[None][security] = value
        elif correct and earlier[-1][1] != value:
            fresh[earlier[-1][0].id][security] = value
        elif all(known != value for _, known in earlier):
            draft.report.add(
                row.place,
                f"{row.ticker}'s {name} on {day} differs from {earlier[-1][0].label}; if this "
                "file is right, import it with --correct and --reason",
            )
    return fresh
