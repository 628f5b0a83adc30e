"""A methodology in a few sentences."""

from calendar import month_name
from collections.abc import Iterator, Sequence
from decimal import Decimal

from domain.arithmetic import text, trimmed
from domain.methodology import Methodology
from domain.review.settings import Schedule, Screen, Selection, Weighting

_FIELDS = {"float_value": "free-float market value", "market_value": "market value"}
_RETURNS = {
    "price": "Ordinary dividends are not reinvested.",
    "total": "Dividends are reinvested, after any tax that the rules list.",
    "gross": "Dividends are reinvested in full.",
    "net": "Dividends are reinvested after withholding tax.",
}


def in_sentences(rules: Methodology, *, has_given_weights: bool = False) -> list[str]:
    weighted = (
        "Weights are set by the administrator." if has_given_weights else _weights(rules.weighting)
    )
    return [
        _members(rules.selection),
        weighted,
        _reviews(rules.schedule),
        _RETURNS[rules.returns.type],
    ]


def _field(name: str) -> str:
    return _FIELDS.get(name, name.replace("_", " "))


def _percent(share: Decimal) -> str:
    return f"{text(trimmed(share.scaleb(2)))}%"


def _listed(words: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def _screen(screen: Screen) -> str:
    if labels := screen.one_of or screen.none_of:
        return f"{_field(screen.field)} is {'not ' * (not screen.one_of)}{_listed(labels, 'or')}"
    bars = ((screen.min, "at least"), (screen.max, "at most"))
    words = [f"{side} {bar:,f}" for bar, side in bars if bar is not None]
    return f"{_field(screen.field)} is {_listed(words)}"


def _members(rules: Selection) -> str:
    among = f" of {rules.parent}" if rules.parent else ""
    ranked = f"{'lowest' if rules.ascending else 'highest'} {_field(rules.ranks_by or '')}"
    coverage = rules.inclusion if rules.kind == "liquidity" else rules.coverage
    if rules.kind == "members":
        words = "Its members are chosen by the administrator"
    elif rules.count:
        words = f"It selects the {rules.count} stocks{among} with the {ranked}"
    elif coverage:
        words = (
            f"It selects the stocks{among} with the {ranked}, up to {_percent(coverage)} of the "
            "total"
        )
    else:
        words = f"It selects all eligible stocks{among}"
    if rules.screens:
        words += f", among those whose {_listed([_screen(each) for each in rules.screens])}"
    return f"{words}."


def _caps(rules: Weighting) -> Iterator[str]:
    for cap, what in ((rules.stock_cap, "a stock"), (rules.issuer_cap, "an issuer")):
        if cap:
            yield f"{_percent(cap)} for {what}"
    yield from (f"{_percent(each.cap)} for any {_field(each.field)}" for each in rules.group_caps)
    if top := rules.top_cap:
        yield f"{_percent(top.cap)} for the largest {top.count}"
    if large := rules.concentration_cap:
        yield f"{_percent(large.cap)} for all those above {_percent(large.above)}"
    for times, what in ((rules.liquidity_cap, "tradability"), (rules.float_weight_cap, "float")):
        if times:
            yield f"{text(trimmed(times))} times a stock's weight by {what}"


def _weights(rules: Weighting) -> str:
    by = f"by {'the inverse of ' * rules.inverse}{_field(rules.by)}"
    caps = _listed(list(_caps(rules)))
    return f"Stocks are weighted {'equally' if rules.by == 'equal' else by}" + (
        f", capped at each review at {caps}." if caps else "."
    )


def _reviews(rules: Schedule) -> str:
    if rules.kind == "none":
        return "It has no scheduled review."
    if rules.kind == "dates":
        return "It is reviewed on listed dates."
    months = sorted(rules.reviewed_months)
    when = "monthly" if len(months) == 12 else f"in {_listed([month_name[n] for n in months])}"
    return f"It is reviewed {when}."
