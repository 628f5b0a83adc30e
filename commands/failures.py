"""How a refusal reaches the user: one message on stderr and exit status 1."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click
from pydantic import ValidationError

from commands.output import discard
from domain.errors import Refusal, in_words
from infrastructure.formats.results import harmless


@contextmanager
def as_click_errors() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        # Only help and such text get here: `say` lets a command with a verdict go on to give it.
        discard(sys.stdout)
        raise click.exceptions.Exit(0) from None
    except ValidationError as error:
        raise click.ClickException(harmless(in_words(error))) from None
    except Refusal as refusal:
        raise click.ClickException(harmless(str(refusal))) from None
    except OSError as error:
        raise click.ClickException(
            harmless(f"{error.filename or 'input or output'}: {error.strerror}")
        ) from None
    except MemoryError:
        raise click.ClickException(
            "there is not enough memory for this; work on fewer days at a time"
        ) from None
