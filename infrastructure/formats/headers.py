"""What a header says: a name, and perhaps a unit, which is a part of its meaning."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from domain.errors import Refusal
from domain.free_float.holders import name_key
from infrastructure.formats.numbers import CENTS, CURRENCY, currency_in

_POWERS = {
    3: r"['’]?000s?|x ?1[.,]?000|thousands?|mil|milhares|miles|k",
    5: "lacs|lakhs?",
    6: "millions?|milh[oõ]es|millones|mn|mm",
    7: "crores?|cr",
}
_CODES = (
    "AED ARS AUD BDT CLP CNH CNY COP CZK DKK EGP HKD HUF IDR ILA ILS KRW KWD MYR NOK NZD PEN PHP "
    "PKR PLN QAR RON RUB SAR SEK SGD THB TRY TWD VND ZAC ZAR"
).replace(" ", "|")
_MINOR_UNITS = {"pence": "GBX", "cents": CENTS, "centavos": CENTS}
_FILLER = r"\b(?:in|em|en|de|of|qty|shs)\b|[\s,]"
_PERCENT = r"%|\b(?:pct|percent|per cent)\b"


class Heading(NamedTuple):
    key: str
    currency: str | None = None
    is_percent: bool = False
    power: int = 0
    """Its cells are in units of ten to this."""


@lru_cache(maxsize=4096)
def heading(written: str) -> Heading:
    name, percents = re.subn(_PERCENT, "", written[:200], flags=re.I)
    found = Heading("", is_percent=bool(percents))
    unit = re.search(rf"[(\[]([^)\]]*)[)\]]|_(lacs)$|\s({CURRENCY})$", name, re.I)
    if unit:
        rest = next(filter(None, unit.groups()), "")
        rest = _MINOR_UNITS.get(name_key(re.sub(_FILLER, "", rest, flags=re.I)), rest)
        money = re.search(rf"{CURRENCY}|\b(?:{_CODES})\b|GBp|{CENTS}", rest)
        rest = rest.replace(money[0], "") if money else rest
        # Other capitals, such as EOD, only qualify the name.
        rest = re.sub(_FILLER, "", re.sub(r"^(?!MIL)[A-Z]{3}$", "", rest), flags=re.I)
        power = next((n for n, words in _POWERS.items() if re.fullmatch(words, rest, re.I)), 0)
        # Anything else in brackets is a part of the name.
        if power or not rest:
            name = name.replace(unit[0], "")
            found = found._replace(
                currency=money and (currency_in(money[0]) or money[0]), power=power
            )
    return found._replace(key=name_key(name))


class Column(NamedTuple):
    name: str
    kind: Literal["text", "number", "date"] = "text"
    aliases: str = ""
    """Other headers, best first, with commas between them."""
    required: bool = False
    unit: Literal["money", "shares", "fraction", ""] = ""
    with_unit: str = ""
    """Headers that mean this only when they show its unit, as `Volume (R$)` does."""
    general: str = ""
    """Headers that could mean something else, and are doubted beside others that hold them."""

    def place_in(self, headings: Sequence[Heading], taken: Sequence[int]) -> list[int]:
        """Every place under the best of its headers."""
        named = _keys(self.name, self.aliases, self.with_unit, self.general)
        for key in named:
            places = [
                place
                for place, each in enumerate(headings)
                if each.key == key and place not in taken and self._takes(each)
            ]
            if places:
                return places
        return []

    def is_named_by(self, given: Heading) -> bool:
        has_unit = given.is_percent or given.currency
        return given.key in _keys(self.name, self.aliases, self.general if has_unit else "")

    def is_guessed_from(self, given: Heading) -> bool:
        return given.key in _keys(self.general)

    def _takes(self, given: Heading) -> bool:
        if given.is_percent or (given.currency and self.kind == "number"):
            return self.unit == ("fraction" if given.is_percent else "money")
        return given.key not in _keys(self.with_unit) and not (
            given.power and self.kind != "number"
        )


@lru_cache(maxsize=1024)
def _keys(*lists: str) -> tuple[str, ...]:
    return tuple(name_key(header) for each in lists for header in each.split(",") if header)


def places_of(
    columns: Sequence[Column], header: Sequence[str], chosen: Sequence[tuple[str, str]]
) -> tuple[dict[str, int], list[str]]:
    """Each column's place, and those that appear twice. `chosen` is what `--column` says."""
    headings, repeated = [heading(cell) for cell in header], []
    places: dict[str, int] = {}
    wanted = {name: " ".join(given.casefold().split()) for name, given in chosen}
    as_written = [" ".join(cell.casefold().split()) for cell in header] if wanted else []
    for column in sorted(columns, key=lambda column: column.name not in wanted):
        if column.name in wanted:
            found = [n for n, cell in enumerate(as_written) if cell and cell == wanted[column.name]]
        else:
            found = column.place_in(headings, list(places.values()))
        if found:
            places[column.name] = found[0]
            repeated += [column.name] * (len(found) > 1)
    return places, repeated


def require_known(chosen: Sequence[tuple[str, str]], columns: Sequence[Column]) -> None:
    names = list(dict.fromkeys(column.name for column in columns))
    for name in {name for name, _ in chosen}.difference(names):
        raise Refusal(f"--column names {name!r}, which is none of {', '.join(names)}")
