"""Options of the commands that read a farm's files."""

from typing import Annotated

from typer import Option

_COLUMN = "Name a field's column, such as milk=Yield, or milk=#7 for the seventh. milk= ignores the field."
_STATUS = (
    "Say what a word in the list means: open, inseminated, pregnant, dry, do-not-breed, heifer, male, gone or none. "
    "In a log also born, arrived, calved, bred, aborted, sold or died. sex:1=male holds for that field alone."
)
_COMPLETE = (
    "The days over which the log holds all its births, calvings, services, checks, dry-offs or exits, "
    "as in exits=2007-01-01.. or births=none. By default they are found."
)

Base = Annotated[
    str, Option("--scenario", metavar="SCENARIO", help="Prices and biology: a TOML file or a built-in name.")
]
MilkUnit = Annotated[
    str | None,
    Option(
        metavar="UNIT", help="kg, lb, 0.1kg, 0.1lb, kg/week or lb/week, where header and size leave it open."
    ),
]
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
Events = Annotated[
    list[str] | None, Option(metavar="FILE", help="An event log. Repeat it if there is a file for each kind.")
]
OneHerd = Annotated[str | None, Option(metavar="NAME", help="The herd to read, if the files hold several.")]
Complete = Annotated[list[str] | None, Option(metavar="KIND=FIRST..LAST", help=_COMPLETE)]
Date = Annotated[
    str | None,
    Option(
        metavar="YYYY-MM-DD", help="The day of the list, if the file does not tell. A log is read up to it."
    ),
]
QuotaMonth = Annotated[
    int | None, Option(metavar="N", help="The month of the quota year that now begins, 1 to 12.")
]
QuotaUsed = Annotated[
    list[str] | None,
    Option(metavar="[NAME=]AMOUNT", help="What the herd has used so far in the quota year; milk in kg."),
]
Stalls = Annotated[
    int | None, Option(metavar="N", help="Places for cows; by default as many as the herd fills.")
]
Statuses = Annotated[list[str] | None, Option("--status", metavar="WORD=MEANING", help=_STATUS)]
Doubtful = Annotated[
    str | None, Option(metavar="leave-out|keep", help="Go on, though many animals look gone or dry.")
]
MappingFile = Annotated[
    str | None,
    Option("--mapping", metavar="FILE", help="Columns, status words, unit and date order, as saved earlier."),
]
SaveMapping = Annotated[
    str | None, Option(metavar="FILE", help="Save those options as JSON, for next month's --mapping.")
]
Cows = Annotated[
    str | None, Option(metavar="FILE", help="Start from this herd; the options below are as for `rank`.")
]


def refuse_without_cows(*options: object) -> None:
    if any(option not in (None, []) for option in options):
        from herdsim.mdp import InputError

        raise InputError("the options that describe a farm's files need --cows")
