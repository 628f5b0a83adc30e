"""Methodologies as TOML: the presets, an operator's file, and a recorded version printed back."""

import json
import re
import tomllib
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from importlib import resources
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from domain.arithmetic import text
from domain.entries import Entry, Source, sha256
from domain.errors import Refusal, in_words
from domain.indices import Index
from domain.methodology import Methodology
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile
from infrastructure.formats.numbers import within_limits

_PRESETS = resources.files("infrastructure") / "presets"
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\]|\\.)*+"|'[^']*+')[ \t]*+){{{limits.NESTING}}}"""
)


def preset_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _PRESETS.iterdir())


def preset_text(name: str) -> str:
    if name not in preset_names():
        raise Refusal(
            f"{name} is no preset and no file; the presets are {', '.join(preset_names())}"
        )
    return (_PRESETS / f"{name}.toml").read_text(encoding="utf-8")


def read_methodology(given: str) -> tuple[Methodology, Source]:
    if given in preset_names() or not (given == "-" or Path(given).exists()):
        toml = preset_text(given)
        source = Source(name=f"preset {given}", sha256=sha256(toml.encode()))
    else:
        file = InputFile.at(given)
        toml = file.text(limits.SETTINGS_BYTES)
        source = file.source
    return methodology_in(toml, source.name), source


def methodology_in(toml: str, name: str) -> Methodology:
    # The parser's memory grows with the square of a key's parts, each of which follows a dot.
    for number, line in enumerate(toml.split("\n"), start=1):
        if len(line) > limits.LINE_CHARACTERS or _LONG_KEY.search(line):
            raise Refusal(
                f"{name}, row {number}: over the limit of {limits.LINE_CHARACTERS:,} characters a "
                f"line, or {limits.NESTING} parts a key"
            )
    try:
        settings = tomllib.loads(toml, parse_float=lambda number: within_limits(Decimal(number)))
        sections = (section for section in settings.values() if isinstance(section, dict))
        for key, value in (item for section in sections for item in section.items()):
            if isinstance(value, list) and len(value) > limits.SETTING_ITEMS:
                raise Refusal(f"{key} is over the limit of {limits.SETTING_ITEMS:,} items")
        return Methodology.model_validate(settings)
    except ValidationError as error:
        cause = in_words(error, _settings_at)
    except (ValueError, ArithmeticError, RecursionError, Refusal) as error:
        cause = str(error)
    raise Refusal(f"{name}: {cause[:1000]}. `methodology show ibovespa` prints a valid one")


def _settings_at(place: Sequence[object]) -> str:
    model: Any = Methodology
    for name in (part for part in place if isinstance(part, str)):
        model = model.model_fields[name].annotation
        while inner := get_args(model):
            model = inner[0]
    return ", ".join(model.model_fields)


def outdated_presets(indices: Iterable[Index], entries: Callable[[int], Entry]) -> dict[str, str]:
    """For each index whose rules came from a preset that now says otherwise, that preset."""
    presets = {f"preset {name}": (name, read_methodology(name)[0]) for name in preset_names()}
    found = {}
    for index in indices:
        version = index.versions[-1]
        own = version.event.methodology
        for name, rules in (
            presets[s.name] for s in entries(version.position).sources if s.name in presets
        ):
            if rules.name == own.name and rules != own:
                found[index.code] = name
    return found


def as_toml(methodology: Methodology) -> str:
    return "\n".join(_section("", methodology.model_dump(exclude_none=True))) + "\n"


def _section(path: str, settings: dict[str, Any]) -> list[str]:
    lines, nested = [], []
    for name, value in settings.items():
        inner = f"{path}.{name}".lstrip(".")
        if isinstance(value, dict):
            nested += ["", f"[{inner}]", *_section(inner, value)]
        elif value and isinstance(value, tuple) and isinstance(value[0], dict):
            for row in value:
                nested += ["", f"[[{inner}]]", *_section(inner, row)]
        else:
            lines.append(f"{name} = {_value(value)}")
    return lines + nested


def _value(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return text(value) if isinstance(value, Decimal) else str(value)
