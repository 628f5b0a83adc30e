"""HTML from templates, with every value escaped."""

from decimal import Decimal
from fractions import Fraction
from functools import cache
from importlib import resources
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from domain.arithmetic import shortened, to_places
from infrastructure.formats.results import cell_text


def number(value: Decimal | Fraction | int | None, places: int = 8) -> str:
    if value is None:
        return "–"
    return f"{shortened(Decimal(value) if isinstance(value, int) else value, places):,f}"


def percent(value: Decimal | Fraction | None, places: int = 3) -> str:
    return "–" if value is None else f"{to_places(Fraction(value) * 100, places):f}%"


def stylesheet() -> str:
    return (resources.files("infrastructure.web") / "static" / "style.css").read_text(
        encoding="utf-8"
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("infrastructure.web", "pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "percent": percent, "text": cell_text}
    return environment


def render(name: str, **values: Any) -> str:
    return _environment().get_template(name).render(values)
