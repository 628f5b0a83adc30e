"""The one error that users see."""

from collections.abc import Callable, Sequence
from typing import Self

from pydantic import ValidationError


class Refusal(Exception):
    """A request that cannot be met. The message gives the cause and, where one exists, a remedy."""

    code = "refused"
    """What programs go by. docs/operating.md lists them."""
    problems: Sequence[str] = ()

    def __reduce__(self) -> tuple[type["Refusal"], tuple[str], dict[str, object]]:
        # A worker sends back no subclass, since those are built from other arguments.
        return Refusal, (str(self),), {"code": self.code, "problems": self.problems}

    def listing(self, problems: Sequence[str], code: str | None = None) -> Self:
        self.problems, self.code = list(problems), code or self.code
        return self


class NotFound(Refusal):
    """The request names something that the book does not hold."""

    code = "not-found"


class Misuse(Refusal):
    """The arguments make no sense together, whatever the store holds."""

    code = "usage"


def listed(problems: Sequence[str], heading: str, most: int = 100) -> str:
    more = [f"and {len(problems) - most} more"] if len(problems) > most else []
    return "\n  ".join([f"{heading}:", *problems[:most], *more])


def refuse_if(
    problems: Sequence[str], heading: str, code: str = "missing-data", most: int = 100
) -> None:
    """Refuse with every problem at once, so that they can be mended in one pass."""
    if problems:
        raise Refusal(listed(problems, heading, most)).listing(problems, code)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_words(
    error: ValidationError, settings_at: Callable[[Sequence[object]], str] | None = None
) -> str:
    """A pydantic error as one line, without its links and echoed input."""
    causes = []
    for detail in error.errors(include_url=False, include_input=False)[:20]:
        place = ".".join(str(part) for part in detail["loc"])
        cause = detail["msg"].removeprefix("Value error, ")
        if detail["type"] == "extra_forbidden":
            choices = f"; there are {settings_at(detail['loc'][:-1])}" if settings_at else ""
            cause = f"no such setting{choices}"
        causes.append(f"{place}: {cause}" if place else cause)
    return "; ".join(causes)
