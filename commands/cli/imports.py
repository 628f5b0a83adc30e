"""Importing files. An import is all or nothing, and records only what is new."""

from typing import Any

import click

from commands import imports as use_cases
from commands.cli.options import InputPath, example, on, reads_tables
from commands.cli.writing import Writer, writes

_files = click.argument("files", nargs=-1, required=True, metavar="FILE...", type=InputPath())
_correct = click.option(
    "--correct", is_flag=True, help="Let the file replace recorded values. Needs --reason."
)


@click.group("import", epilog=example("import prices COTAHIST_A2025.ZIP"))
def import_group() -> None:
    """Import files. The format is recognised from the content, and `-` is standard input.

    A FILE may be a folder. Tables may be CSV, xlsx, xls or Parquet,
    in English, Portuguese or Spanish.
    """


@import_group.command(
    "prices",
    epilog=example(
        "import prices COTAHIST_A2025.ZIP",
        "import prices fixed.csv --correct --reason 'Vendor error'",
    ),
)
@_files
@click.option("--ticker", help="Whose they are, if no column says. By default, the file's name.")
@_correct
@reads_tables
@writes()
def prices(writer: Writer, **given: Any) -> None:
    """Import COTAHIST, B3's or NSE's daily reports, a vendor's download, or a table.

    Columns: date, ticker, close [, trades, value_traded, volume, market].
    """
    writer.record_files(use_cases.import_prices, **given)


@import_group.command(
    "actions",
    epilog=example(
        "import actions actions.csv", "import actions GetListedCashDividends.json --ticker ABEV3"
    ),
)
@_files
@click.option("--ticker", help="Whose they are, if the file does not say.")
@_correct
@reads_tables
@writes()
def actions(writer: Writer, **given: Any) -> None:
    """Import corporate actions from B3's JSON replies, or a table.

    Columns: ex_date, ticker, kind [, amount, ratio, price, other, tax_rate].
    """
    writer.record_files(use_cases.import_actions, **given)


@import_group.command("securities", epilog=example("import securities securities.xlsx"))
@_files
@click.option("--keep-columns", is_flag=True, help="Keep its other columns, as attributes.")
@_correct
@reads_tables
@writes()
def securities(writer: Writer, **given: Any) -> None:
    """Import what each ticker is, and its shares.

    Columns: date, ticker, shares [, issuer, class, float_shares, listed_on, country, market, isin,
    cnpj, cusip, unit_of, foreign_limit, gcc_limit, cross_listed].
    """
    writer.record_files(use_cases.import_securities, **given)


@import_group.command(
    "filings",
    epilog=example(
        "import filings holders.csv schedule13g.xml",
        "import filings fre_cia_aberta_2026.zip --skip-issuer PTNT4 --reason 'Declares 100%'",
    ),
)
@_files
@click.option(
    "--skip-issuer",
    "skipped",
    multiple=True,
    metavar="TICKER|CNPJ|CUSIP",
    help="Leave out a faulty issuer. Needs --reason.",
)
@on("When CVM received the filings, if its table of receipt dates is not given.", required=False)
@_correct
@reads_tables
@writes()
def filings(writer: Writer, **given: Any) -> None:
    """Import CVM's Reference Form tables, the SEC's 13D, 13G, 3, 4 and 5, or a table.

    Columns: date, ticker, holder, category, shares [, origin, board_seat, seeks_influence,
    in_ownership_table, public_on]. CVM's and the SEC's files load the issuers whose CNPJ or CUSIP
    the store knows.
    """
    writer.record_files(use_cases.import_filings, **given)


@import_group.command(
    "attributes",
    epilog=example("import attributes scores.csv", "import attributes IBOVDia_03-02-25.csv"),
)
@_files
@on("Their date, if the file has none.", required=False)
@_correct
@reads_tables
@writes()
def attributes(writer: Writer, **given: Any) -> None:
    """Import dated fields for methodologies to use, or the sectors in B3's portfolio files.

    Columns: date, ticker, and any others. Each becomes a field of numbers or of text, whose
    values stand from their date until the next.
    """
    writer.record_files(use_cases.import_attributes, **given)


@import_group.command(
    "rates",
    epilog=example(
        "import rates eurofxref-hist.zip", "import rates cbr.csv --source CBR --shift-days -1"
    ),
)
@_files
@click.option("--source", metavar="NAME", help="Whose they are. By default, the bank's, or TABLE.")
@click.option(
    "--shift-days",
    type=click.IntRange(-31, 31),
    default=0,
    metavar="N",
    help="Calendar days to add to each date.",
)
@_correct
@reads_tables
@writes()
def rates(writer: Writer, **given: Any) -> None:
    """Import exchange rates from the ECB, Banco Central do Brasil, Banxico, FRED, or a table.

    Columns: date, base, quote, rate. One base buys that rate of the quote.
    """
    writer.record_files(use_cases.import_rates, **given)
