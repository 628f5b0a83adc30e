"""Corporate actions, offerings and repeals, one at a time."""

from typing import Any

import click

from commands.cli.options import (
    COUNT,
    DATE,
    NUMBER,
    PROPORTION,
    RATIO,
    completing,
    example,
    on,
    stacked,
)
from commands.cli.writing import Writer, writes
from commands.facts import actions as use_cases
from domain.events.actions import KINDS

terms = stacked(
    click.option("--amount", type=NUMBER, help="Cash per share, before tax."),
    click.option("--ratio", type=RATIO, help="Shares for each share held: 2, 0.1 or 1:3."),
    click.option("--price", type=NUMBER, help="Per share subscribed or delivered."),
    click.option(
        "--other", metavar="TICKER", help="The spun-off child, or the survivor of a merger."
    ),
    click.option("--tax-rate", type=PROPORTION, help="Instead of the methodology's rate."),
)


@click.group(
    "action", epilog=example("action add dividend WEGE3 --ex-date 2025-03-05 --amount 0.302653")
)
def action_group() -> None:
    """Record a corporate action, an offering, a reduction in float or a repeal."""


@action_group.command(
    "add",
    epilog=example(
        "action add dividend WEGE3 --ex-date 2025-03-05 --amount 0.302653",
        "action add split MGLU3 --ex-date 2024-05-27 --ratio 1:10",
        "action add merger SOMA3 --ex-date 2024-08-01 --other AZZA3 --ratio 0.12",
    ),
)
@click.argument("kind", shell_complete=completing(KINDS))
@click.argument("ticker")
@click.option("--ex-date", "day", type=DATE, required=True, help="The first day without the right.")
@terms
@click.option(
    "--fraction", type=PROPORTION, help="The part of the shares that a merger takes, if not all."
)
@click.option("--currency", metavar="CCC", help="Of a payment in cash, if not the market's.")
@writes()
def add(writer: Writer, **given: Any) -> None:
    """Record a corporate action. It reaches every index that holds the stock.

    \b
    KIND                                        needs
    dividend, special_dividend, capital_return  --amount
    interest_on_capital, income                 --amount (gross)
    bonus                                       --ratio (new shares per share)
    split                                       --ratio (shares after per share)
    subscription, in_specie                     --ratio --price
    spin_off                                    --other --ratio --price
    merger, share_exchange                      --other --ratio [--amount --fraction]
    """
    writer.record(use_cases.action_add, **given)


@action_group.command(
    "offering", epilog=example("action offering SBSP3 --on 2024-07-19 --from-controllers 191713044")
)
@click.argument("ticker")
@on("The first day on which the offered shares trade, which is before they settle.")
@click.option("--primary", type=COUNT, default=0, metavar="N", help="New shares.")
@click.option(
    "--from-controllers", type=COUNT, default=0, metavar="N", help="Shares sold by controllers."
)
@click.option(
    "--from-others", type=COUNT, default=0, metavar="N", help="Shares sold by other holders."
)
@click.option("--available-on", type=DATE, help="When the shares become available, if later.")
@click.option("--announced-on", type=DATE, help="For S&P's rules: when it was announced.")
@click.option("--value-usd", type=NUMBER, help="For S&P's rules: its value in US dollars.")
@writes()
def offering(writer: Writer, **given: Any) -> None:
    """Record a follow-on offering. Each index adds the new float when its methodology says."""
    writer.record(use_cases.action_offering, **given)


@action_group.command(
    "reduce-float",
    epilog=example(
        "action reduce-float CIEL3 --on 2024-08-15 --fraction 0.8 --reason 'Tender offer'"
    ),
)
@click.argument("ticker")
@on("The first day with the smaller float.")
@click.option(
    "--fraction", type=PROPORTION, required=True, help="How much of the float leaves the market."
)
@writes(reason_required=True)
def reduce_float(writer: Writer, **given: Any) -> None:
    """Record a substantial reduction in float. Quantities and the trading record shrink with it."""
    writer.record(use_cases.action_reduce_float, **given)


@action_group.command(
    "repeal", epilog=example("action repeal bonus ABCD3 --ex-date 2025-02-10 --on 2025-03-20")
)
@click.argument("kind", shell_complete=completing(KINDS))
@click.argument("ticker")
@click.option("--ex-date", type=DATE, required=True, help="When the distribution went ex.")
@on("When it was repealed.")
@click.option(
    "--confirmed", type=PROPORTION, default="0", help="The part of it that stands, if any."
)
@writes()
def repeal(writer: Writer, **given: Any) -> None:
    """Record that shareholders repealed a distribution.

    Past levels stand, and the adjustment waits for the next rebalance.
    """
    writer.record(use_cases.action_repeal, **given)
