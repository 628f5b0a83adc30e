"""The one error that users see."""

from collections.abc import Sequence

from pydantic import ValidationError


class Refusal(Exception):
    """A request that cannot be met. The message gives the cause and, where one exists, a remedy."""

    def __reduce__(self) -> tuple[type["Refusal"], tuple[str]]:
        # A worker sends back only the message, since subclasses are built from other arguments.
        return Refusal, (str(self),)


class NotFound(Refusal):
    """The request names something that the book does not hold."""


def refuse_if(problems: Sequence[str], heading: str, most: int = 100) -> None:
    """Refuse with every problem at once, so that they can be mended in one pass."""
    if problems:
        lines = [f"  {problem}" for problem in problems[:most]]
        if len(problems) > most:
            lines.append(f"  and {len(problems) - most} more")
        raise Refusal("\n".join([f"{heading}:", *lines]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_words(error: ValidationError) -> str:
    """A pydantic error as one line, without its links and echoed input."""
    causes = []
    for detail in error.errors(include_url=False, include_input=False)[:20]:
        place = ".".join(str(part) for part in detail["loc"])
        cause = detail["msg"].removeprefix("Value error, ")
        if detail["type"] == "extra_forbidden":
            cause = "no such setting"
        causes.append(f"{place}: {cause}" if place else cause)
    return "; ".join(causes)
