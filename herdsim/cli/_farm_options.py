"""Options of the commands that read a farm's files."""

from typing import Annotated

from typer import Option

_COLUMN = "Name a field's column, such as milk=Yield, or milk=#7 for the seventh. milk= ignores the field."

Base = Annotated[
    str, Option("--scenario", metavar="SCENARIO", help="Prices and biology: a TOML file or a built-in name.")
]
MilkUnit = Annotated[str | None, Option(metavar="kg|lb", help="Needed where header and size leave it open.")]
Columns = Annotated[list[str] | None, Option("--column", metavar="FIELD=HEADER", help=_COLUMN)]
DateOrder = Annotated[
    str | None, Option(metavar="ORDER", help="day-first or month-first, if the file leaves it open.")
]
Heifers = Annotated[
    str | None, Option(metavar="FILE", help="The young stock, if they are not listed with the cows.")
]
Records = Annotated[
    str | None, Option(metavar="FILE", help="Test days, to judge each cow on her whole history.")
]
Date = Annotated[
    str | None, Option(metavar="YYYY-MM-DD", help="The day of the list, if the file does not tell.")
]
QuotaMonth = Annotated[
    int | None, Option(metavar="N", help="The month of the quota year that now begins, 1 to 12.")
]
QuotaUsed = Annotated[
    list[str] | None,
    Option(metavar="[NAME=]AMOUNT", help="What the herd has used so far in the quota year; milk in kg."),
]
Cows = Annotated[
    str | None, Option(metavar="FILE", help="Start from this herd; the options below are as for `rank`.")
]


def refuse_without_cows(*options: object) -> None:
    if any(option not in (None, []) for option in options):
        from herdsim.mdp import InputError

        raise InputError("the options that describe a farm's files need --cows")
