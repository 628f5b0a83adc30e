"""How a refusal reaches the user: one message on stderr and exit status 1."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import click
from pydantic import ValidationError

from commands.cli.output import discard, errors_as_json
from domain.errors import Misuse, Refusal, in_words
from infrastructure.formats.results import harmless, to_json


class _AsJson(click.ClickException):
    def __init__(self, refusal: Refusal):
        error = {"code": refusal.code, "message": str(refusal), "problems": list(refusal.problems)}
        super().__init__(to_json({"error": error}))

    def show(self, file: IO[Any] | None = None) -> None:
        click.echo(self.message, err=True)


class _MisuseAsJson(_AsJson):
    exit_code = 2


def _shown(refusal: Refusal) -> click.ClickException:
    if errors_as_json():
        return (_MisuseAsJson if isinstance(refusal, Misuse) else _AsJson)(refusal)
    return (click.UsageError if isinstance(refusal, Misuse) else click.ClickException)(
        harmless(str(refusal))
    )


@contextmanager
def as_click_errors() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        # Only help and such text get here: `say` lets a command with a verdict go on to give it.
        discard(sys.stdout)
        raise click.exceptions.Exit(0) from None
    except click.UsageError as error:
        raise _shown(Misuse(error.format_message())) if errors_as_json() else error from None
    except ValidationError as error:
        raise _shown(Refusal(in_words(error)).listing((), "bad-input")) from None
    except Refusal as refusal:
        raise _shown(refusal) from None
    except OSError as error:
        words = f"{error.filename or 'input or output'}: {error.strerror}"
        raise _shown(Refusal(words).listing((), "file-error")) from None
    except MemoryError:
        words = "there is not enough memory for this; work on fewer days at a time"
        raise _shown(Refusal(words).listing((), "out-of-memory")) from None
