"""A file of commands."""

from functools import partial
from pathlib import Path

import click

from commands import batches as use_cases
from commands.cli.main import cli
from commands.cli.options import LINE, FileLine, example
from commands.cli.writing import Writer, writes
from commands.drafts import Change, Request
from domain.errors import Refusal


@click.command("apply", epilog=example("apply 2025-02-21.txt --dry-run"))
@click.argument("files", metavar="FILE", type=click.Path(allow_dash=True))
@writes()
def apply(files: str, writer: Writer) -> None:
    """Record a file of write commands as one entry, or not at all.

    Each line is a command as typed after `indexledger`, and sees the lines before it. `#` begins
    a comment. Paths are relative to the file, and --reason serves the lines that give none.
    """
    writer.record_files(
        use_cases.apply, files, partial(_parsed, Path(files).parent, writer.request.reason)
    )


def _parsed(folder: Path, reason: str | None, words: list[str]) -> tuple[Request, Change]:
    context = click.get_current_context().find_root()
    command: click.Command = cli
    try:
        while isinstance(command, click.Group):
            if not words or words[0].startswith("-"):
                raise Refusal("it names no command; global options go before `apply`")
            name, found, words = command.resolve_command(context, words)
            assert found is not None
            command, parent = found, context
            context = click.Context(command, parent, name)
        if not any(param.name == "key" for param in command.params):
            raise Refusal(f"`{name}` records nothing; only write commands can be applied")
        line = context.meta[LINE] = FileLine(folder)
        defaults = {"reason": reason} if reason else None
        with command.make_context(
            name, words, parent, default_map=defaults, help_option_names=[]
        ) as context:
            command.invoke(context)
    except click.ClickException as error:
        raise Refusal(error.format_message()) from None
    finally:
        context.meta.pop(LINE, None)
    assert line.meant is not None
    return line.meant
