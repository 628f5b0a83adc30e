"""Clients' tokens."""

from typing import Any

import click

from commands.cli.options import current, example, file_line, query
from commands.cli.output import Section, show
from commands.cli.writing import Writer, writes
from commands.oversight import tokens as use_cases
from domain.errors import Refusal


@click.group("token", epilog=example("token create acme-funds --index IBOV"))
def token() -> None:
    """Let a client read, through `serve`, what some indices have published."""


@token.command("create", epilog=example("token create acme-funds --index IBOV --index IBXX"))
@click.argument("client")
@click.option(
    "--index", "codes", multiple=True, required=True, metavar="CODE", help="One it may read."
)
@writes()
def create(writer: Writer, **given: Any) -> None:
    """Print a new token, once. Only its hash is kept."""
    if file_line():
        raise Refusal("a token is printed once, so create it by itself")
    writer.record(use_cases.token_create, **given)


@token.command("revoke", epilog=example("token revoke acme-funds"))
@click.argument("client")
@writes()
def revoke(client: str, writer: Writer) -> None:
    """End a client's access at once, open streams included. It never waits for approval."""
    writer.record(use_cases.token_revoke, client)


@token.command("list", epilog=example("token list"))
@query
def list_tokens(form: str, **asked: Any) -> None:
    """List the clients that have a token."""
    rows = use_cases.token_list(current().store, **asked)
    show(form, rows, Section(rows, "client indices fact", empty="No client has a token."))
