"""What a what-if found, in plain words and as tables of text. The terminal and the report both say it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from herdsim.animals import Words
from herdsim.report._words import counted, money, signed
from herdsim.scenario import Scenario

_PERCENT = ("_rate", "_share")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answers:
    """What the report of a what-if is drawn from; `WhatIf` says what each table holds."""

    scenario: Scenario
    seeds: tuple[int, ...]
    differences: pd.DataFrame
    key_figures: pd.DataFrame
    parts: pd.DataFrame
    yearly: pd.DataFrame | None
    break_even: pd.DataFrame | None
    worth: pd.DataFrame | None
    warnings: tuple[str, ...]
    _words: Words
    _asked: Mapping[str, Mapping[str, Any]]  # each variant, as a file would give it
    _assumed: tuple[str, ...] = ()  # in reading a user's model as a stall
    _start: tuple[str, ...] = ()  # how a farm's files became the herd that the runs start from
    _left_out: pd.DataFrame | None = None  # of those files


class TextTable(NamedTuple):
    heads: list[str]
    rows: list[list[str]]


def what_if_findings(answers: Answers) -> list[str]:
    warnings = [f"Note: {line}" for line in answers.warnings]
    return [*verdict(answers), *warnings, *(f"Assumed: {line}" for line in answers._assumed)]


def verdict(answers: Answers) -> list[str]:
    if answers.worth is not None:
        return [_on_worth(answers, row) for row in answers.worth.itertuples()]
    return [line for row in answers.differences.itertuples() for line in on_variant(answers, row)]


def label(answers: Answers, name: str, policy: str) -> str:
    return f"{name}, under {policy}" if answers.differences["policy"].nunique() > 1 else name


def rows_of(table: pd.DataFrame | None, variant: Any) -> pd.DataFrame:
    """Those that belong to one row of the differences."""
    if table is None:
        return pd.DataFrame()
    return table[(table["variant"] == variant.variant) & (table["policy"] == variant.policy)]


def on_variant(answers: Answers, row: Any) -> list[str]:
    name = label(answers, row.variant, row.policy)
    currency, stalls = answers._words.currency, answers.scenario.herd.stalls
    gain, verb = abs(row.difference), "gains" if row.difference > 0 else "loses"
    span = f"{money(row.ci_low, currency)} to {money(row.ci_high, currency)}"
    if row.ci_low == row.ci_high == 0:
        line = f"{name}: no difference at all."
    elif row.ci_low <= 0 <= row.ci_high:
        line = f"{name}: cannot be told from no change; it gains {span} per stall and year."
    else:
        low, high = sorted([abs(row.ci_low), abs(row.ci_high)])
        how = "exact" if row.method == "exact" else f"{money(low, currency)} to {money(high, currency)}"
        line = (
            f"{name}: {verb} {money(gain, currency)} per stall and year ({how}), "
            f"or {money(gain * stalls, currency, 0)} a year for the herd."
        )
    return [line, *(_on_cost(answers, cost) for cost in rows_of(answers.break_even, row).itertuples())]


def _on_cost(answers: Answers, row: Any) -> str:
    def amount(name: str) -> str:
        mean, half = getattr(row, name), getattr(row, f"{name}_ci_high") - getattr(row, name)
        return money(mean, answers._words.currency, 0) + f" ± {half:,.0f}" * (half >= 0.5)

    pays = "It pays" if row.gain_after_costs_ci_low > 0 else "It may or may not pay"
    pays = "It does not pay" if row.gain_after_costs_ci_high < 0 else pays
    line = f"{pays}: after its costs the herd gains {amount('gain_after_costs')} a year."
    if math.isnan(row.life_years):
        line += f" It breaks even at a yearly cost of {amount('break_even_yearly_cost')}."
    elif row.break_even_investment_ci_high > 0:
        line += (
            f" Over {row.life_years:g} years at {100 * answers.scenario.decisions.interest:g}% interest, it breaks "
            f"even at an investment of {amount('break_even_investment')}."
        )
    if row.payback_years <= row.life_years:
        line += f" In net revenue it is earned back in {row.payback_years:.1f} years."
    if not math.isnan(row.cash_payback_year):
        line += f" In cash, the herd is ahead from the end of year {row.cash_payback_year:.0f}."
    return line


def _on_worth(answers: Answers, row: Any) -> str:
    currency = answers._words.currency
    how = f"simulated, ± {row.ci_high - row.worth:,.0f}; {money(row.bound_worth, currency, 0)} to the upper bound"
    return (
        f"{label(answers, row.unit[0].upper() + row.unit[1:], row.policy)}: {money(row.worth, currency, 0)} a year "
        f"for the herd ({'exact' if row.method == 'exact' else how})."
    )


def method(answers: Answers) -> list[str]:
    keys, seeds, table = answers.scenario.simulation, answers.seeds, answers.differences
    start = (
        "from today"
        if answers.yearly is not None
        else f"after {counted(keys.warm_up_years, 'year')} of warm-up"
    )
    policies = " and ".join(table["policy"].unique())
    lines = [
        f"{keys.replications:,} herds of {counted(answers.scenario.herd.stalls, 'stall')} under {policies}, "
        f"{counted(keys.years, 'year')} {start}, for {'each of the seeds' if len(seeds) > 1 else 'seed'} "
        f"{', '.join(map(str, seeds))}."
    ]
    if (table["method"] == "simulated").any():
        lines.append(
            "Each variant has its own fit on each seed, so the 95% intervals hold the luck of the fits too."
            if len(seeds) > 1
            else "Each variant has one fit, whose own luck the 95% intervals leave out."
        )
    if (table["method"] == "exact").any():
        lines.append("A figure is exact where the herd reaches the upper bound both before and after.")
    return lines


def gain_table(answers: Answers) -> TextTable:
    stalls, unit = answers.scenario.herd.stalls, answers._words.money
    if answers.worth is None:
        heads = [
            "variant",
            f"{unit} per stall-year",
            "how",
            "to the upper bound",
            f"{unit} a year, whole herd",
        ]
        rows = [
            [
                label(answers, row.variant, row.policy),
                _change(row.difference, row.ci_high, row.method == "exact"),
                row.method,
                _change(row.bound_difference, row.bound_difference, True),
                f"{row.difference * stalls:+z,.0f}",
            ]
            for row in answers.differences.itertuples()
        ]
        return TextTable(heads, rows)
    heads = [
        "key figure",
        f"{unit} a year, whole herd",
        "how",
        "to the upper bound",
        f"{unit} per stall-year",
    ]
    rows = [
        [
            label(answers, row.unit, row.policy),
            f"{row.worth:z,.0f}" + f" ± {row.ci_high - row.worth:,.0f}" * (row.method != "exact"),
            row.method,
            f"{row.bound_worth:z,.0f}",
            f"{row.worth / stalls:z,.2f}",
        ]
        for row in answers.worth.itertuples()
    ]
    return TextTable(heads, rows)


def _change(mean: float, high: float, exact: bool) -> str:
    return f"{mean:+z,.2f}" if exact else signed(mean, high)


def _difference(row: Any) -> str:
    return f"{row.difference:+z,.1f} ± {row.ci_high - row.difference:,.1f}"


def part_table(answers: Answers, variant: Any) -> TextTable:
    named = [
        *((row.part, row) for row in rows_of(answers.parts, variant).itertuples()),
        ("net revenue", variant),
    ]
    rows = [[name, f"{row.before:z,.1f}", f"{row.after:z,.1f}", _difference(row)] for name, row in named]
    return TextTable([f"{answers._words.money} per stall-year", "before", "after", "difference"], rows)


def figure_table(answers: Answers, variant: Any) -> TextTable:
    rows, plural = [], Words.plural(answers._words.replacement)
    for row in rows_of(answers.key_figures, variant).itertuples():
        name, scale = row.measure.replace("_", " "), 1
        if row.measure.startswith("replacements_"):
            name = f"{name.replace('replacements', plural)} a year"
        elif row.measure.endswith(_PERCENT):
            name, scale = f"{name}, %", 100
        old, new, change, high = (
            scale * each for each in (row.before, row.after, row.difference, row.ci_high)
        )
        size = max(abs(each) for each in (old, new) if not math.isnan(each))
        places = 0 if size >= 1000 else 1 if size >= 20 else 2
        cells = [
            f"{old:,.{places}f}",
            f"{new:,.{places}f}",
            f"{change:+z,.{places}f} ± {high - change:,.{places}f}",
        ]
        rows.append([name, *("-" if "nan" in cell else cell for cell in cells)])
    return TextTable(["key figure", "before", "after", "difference"], rows)


def year_table(answers: Answers, variant: Any) -> TextTable:
    """The differences, in the first five years and then every fifth."""
    table, plural = rows_of(answers.yearly, variant), Words.plural(answers._words.replacement)
    heads = {"net_revenue": "net revenue", "cash_revenue": "cash", "cumulative_cash": "cash so far"}
    heads |= {"herd_size": "herd size", "replacements_used": f"{plural} that enter"}
    cells = {(row.year, row.measure): _difference(row) for row in table.itertuples()}
    last = table["year"].max()
    years = [year for year in range(1, last + 1) if year <= 5 or year % 5 == 0 or year == last]
    rows = [[str(year), *(cells[year, name] for name in heads)] for year in years]
    return TextTable(["difference in year", *heads.values()], rows)
