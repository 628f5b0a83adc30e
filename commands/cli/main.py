"""The `indexledger` command. It imports a subcommand only to run it, so that --help is instant."""

import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

# For each command: the module of its use cases, and its line of help. The module of the same name
# here parses and prints for it.
SECTIONS = {
    "Start": {
        "demo": ("demo", "Build a fictional market and tour it."),
        "init": ("stores.upkeep", "Create a store."),
        "status": ("stores.upkeep", "Show the journal's head and each index's last close."),
        "upgrade": ("stores.upkeep", "Take up this release's calculation and database rules."),
        "completion": ("stores.upkeep", "Print the shell completion script."),
    },
    "Record facts": {
        "import": ("imports", "Import prices, actions, filings and other facts."),
        "action": ("facts.actions", "Record a corporate action, an offering or a repeal."),
        "security": ("facts.securities", "Rename, suspend, designate, remove or delist a stock."),
        "holder": ("facts.ownership", "Classify a holder, or list the unclassified."),
        "factor": ("facts.ownership", "Set a foreign limit, or override a float factor."),
        "market": ("facts.markets", "Add a market."),
        "calendar": ("facts.markets", "Show, extend or override a trading calendar."),
        "apply": ("batches", "Record a file of write commands as one entry."),
        "correct": ("facts.corrections", "Replace a fact with a corrected one."),
        "cancel": ("facts.corrections", "Withdraw a fact."),
    },
    "Run an index": {
        "methodology": ("indices.definitions", "Print a preset, or an index's rules, as TOML."),
        "index": ("indices.definitions", "Create, derive, amend, change or cease an index."),
        "due": ("indices.queries", "List what is coming and what awaits someone."),
        "rebalance": ("indices.rebalances", "Preview, propose or load a new portfolio."),
        "backtest": ("indices.backtests", "Run methodologies through past reviews."),
        "close": ("evening", "Import, check, publish and deliver a day, unattended."),
        "publish": ("indices.publication", "Record official closes."),
        "restate": ("indices.publication", "Restate published closes, or decline to."),
        "policy": ("oversight.approvals", "Say which commands need a second person."),
        "proposals": ("oversight.approvals", "List what awaits approval, with its effect."),
        "approve": ("oversight.approvals", "Make a proposal effective."),
        "reject": ("oversight.approvals", "Turn a proposal down."),
    },
    "Ask": {
        "levels": ("indices.queries", "Show an index's closes."),
        "portfolio": ("indices.queries", "Show the portfolio in force on a day."),
        "explain": ("indices.queries", "Show what moved an index on a day, and why."),
        "prices": ("indices.extracts", "Show stocks' closes."),
        "weights": ("indices.extracts", "Show an index's weights, day by day."),
        "notices": ("indices.extracts", "Show what announced events will do to an index."),
        "reconcile": ("indices.queries", "Compare an index with official figures."),
        "float": ("facts.ownership", "Show float factors and the holders behind them."),
        "rulebooks": ("facts.ownership", "Compare two float rulebooks on an index."),
    },
    "Prove": {
        "log": ("oversight.compliance", "List recorded facts."),
        "restatements": (
            "indices.publication",
            "List published closes that now calculate differently.",
        ),
        "diff": ("oversight.compliance", "Compare what was known at two moments."),
        "verify": ("oversight.compliance", "Check a store or an audit pack."),
        "acknowledge": ("oversight.acknowledgements", "Accept a finding that cannot be undone."),
        "audit-pack": ("oversight.compliance", "Write one index's period as a self-proving ZIP."),
        "journal": ("stores.archives", "Export the journal, or restore an export."),
        "backup": ("stores.archives", "Copy a store that is in use."),
    },
    "Distribute": {
        "subscribe": ("stores.distribution", "Follow a projection's changes."),
        "export": ("stores.distribution", "Write the daily files for index clients."),
        "factsheet": ("indices.extracts", "Write an index's factsheet, as PDF or HTML."),
        "token": ("oversight.tokens", "Create, list or revoke clients' tokens."),
        "live": ("indices.live", "Disseminate intraday levels from a stream of trades."),
        "serve": ("stores.distribution", "Serve the read-only API and web page."),
        "project": ("stores.upkeep", "Bring the read tables up to date."),
        "rebuild": ("stores.upkeep", "Recreate the read tables from the journal."),
    },
}
COMMANDS = {name: about for section in SECTIONS.values() for name, about in section.items()}


class Root(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = import_module(f"commands.cli.{COMMANDS[cmd_name][0].split('.')[-1]}")
        found = (item for item in vars(module).values() if isinstance(item, click.Command))
        return next(command for command in found if command.name == cmd_name)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            near = " or ".join(get_close_matches(args[0], COMMANDS, n=2))
            ctx.fail(f"No such command {args[0]!r}.{f' Did you mean {near}?' if near else ''}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:<12}", line) for name, (_, line) in section.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            from commands.cli.failures import as_click_errors

            with as_click_errors():
                return super().invoke(ctx)
        except click.NoSuchOption as error:
            if any(error.option_name in option.opts for option in self.params):
                ctx.fail(f"{error.option_name} goes before the command's name")
            raise
        except KeyboardInterrupt:
            ctx.exit(130)


@click.group(
    "indexledger",
    cls=Root,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Example: indexledger --store demo.db demo",
)
@click.option(
    "--store",
    envvar="INDEXLEDGER_STORE",
    default="indexledger.db",
    metavar="PATH|URL",
    type=click.Path(readable=False),
    help="A SQLite file or a postgresql:// address.",
    show_default=True,
    show_envvar=True,
)
@click.option(
    "--actor",
    envvar="INDEXLEDGER_ACTOR",
    metavar="NAME",
    help="Who is recording; by default your login. On PostgreSQL it is always the role.",
    show_envvar=True,
)
@click.option("--no-cache", is_flag=True, help="Answer from the journal alone.")
@click.option(
    "--errors",
    type=click.Choice(["text", "json"]),
    default="text",
    help="How to print refusals and warnings.",
)
@click.version_option(package_name="indexledger", message="%(package)s %(version)s")
@click.pass_context
def cli(ctx: click.Context, store: str, actor: str | None, no_cache: bool, errors: str) -> None:
    """The book of record of an equity index.

    Facts go into a journal that only grows. Levels, divisors, quantities and float factors are
    derived from it for any date (--on, --from, --to), as known at any moment (--known-at).
    """
    from commands.cli.output import progress, warn
    from commands.session import Session

    ctx.obj = Session(store, actor, warn, cached=not no_cache, progress=progress)
    ctx.call_on_close(ctx.obj.close)


def main() -> None:
    # A replay makes millions of objects and no cycles, so frequent collections only cost time.
    gc.set_threshold(100_000)
    # Another package must have no hand in reading facts, and looking for one takes time.
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "__all__"
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            # It was closed. This also keeps the store's file from taking its number.
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        cli(prog_name="indexledger")
    except OSError as error:
        # Only --help and --version get here: they write before any command runs.
        from commands.cli.output import discard

        discard(sys.stdout)
        sys.exit(f"Error: the output could not be written: {error.strerror}")
    finally:
        gc.freeze()  # Python would otherwise walk them all once more as it exits.
