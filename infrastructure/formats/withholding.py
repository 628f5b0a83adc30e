"""A table of the tax that each country withholds from payments to foreign holders."""

from domain.errors import Refusal
from domain.methodology import Withholding
from infrastructure.formats import limits
from infrastructure.formats.files import InputFile, Report
from infrastructure.formats.headers import Column
from infrastructure.formats.methodologies import methodology_in
from infrastructure.formats.rows import Row
from infrastructure.formats.securities import country_in
from infrastructure.formats.sheets import Hints
from infrastructure.formats.table import Table

_COLUMNS = (
    Column("country", "text", "país", required=True),
    Column(
        "rate", "number", "withholding,withholding rate,tax rate,alíquota,tasa", True, "fraction"
    ),
    Column("since", "date", "from,date,desde,effective"),
)


def read_withholding(file: InputFile, hints: Hints, report: Report) -> list[Withholding]:
    """A TOML file has the rows as a methodology does, and may name the kinds of payment."""
    if file.name.lower().endswith(".toml"):
        rows = methodology_in(
            f'name = "-"\n{file.text(limits.SETTINGS_BYTES)}', file.name
        ).returns.withholding
    else:
        rows = tuple(Table.read(file, _COLUMNS, hints).parsed(_from_row, report))
    if not rows and not report.problems:
        raise Refusal(f"{file.name} has no rates; list each country, at 0 if it withholds nothing")
    return list(rows)


def _from_row(row: Row) -> Withholding:
    country = row.need(lambda _: country_in(row), "country")
    return Withholding(
        country=country, rate=row.need(row.proportion, "rate"), since=row.date("since")
    )
