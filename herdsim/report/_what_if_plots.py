"""The figures of a what-if."""

from itertools import cycle
from textwrap import fill

from matplotlib.figure import Figure

from herdsim.report._plots import legend_below, new_figure, plain
from herdsim.report._what_if_words import Answers, label, rows_of

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#5e3c99", "#8c510a", "#56b4e9", "#7f7f7f")
_HOW = {"exact": ("#009e73", "exact"), "simulated": ("#0072b2", "simulated, with its 95% interval")}


def gains(answers: Answers) -> Figure:
    if answers.worth is None:
        table = answers.differences.rename(columns={"difference": "worth", "bound_difference": "bound_worth"})
        names, title, unit = (
            table["variant"],
            "What each variant gains",
            "per stall-year, before any cost of its own",
        )
    else:
        table = answers.worth.sort_values("worth", ascending=False)
        names, title = table["unit"], "What each key figure is worth in this herd"
        unit = "a year for the whole herd"
    table = table.reset_index(drop=True)
    figure, (axes,) = new_figure(1, 1.7 + 0.45 * len(table))
    for method, rows in table.groupby("method"):
        colour, meaning = _HOW[str(method)]
        axes.barh(rows.index, rows["worth"], 0.6, color=colour, alpha=0.75, label=meaning)
    simulated = table[table["method"] == "simulated"]
    if len(simulated):
        half = simulated["ci_high"] - simulated["worth"]
        axes.errorbar(simulated["worth"], simulated.index, xerr=half, fmt="none", color="black", capsize=3)
        axes.plot(simulated["bound_worth"], simulated.index, "D", color="#d55e00", label="to the upper bound")
    axes.axvline(0, color="black", linewidth=1)
    ticks = [
        plain(fill(label(answers, *each), 40, max_lines=2))
        for each in zip(names, table["policy"], strict=True)
    ]
    axes.set_yticks(table.index, ticks)
    axes.set(title=title, xlabel=plain(f"{answers._words.money} {unit}"), ylim=(len(table) - 0.3, -0.7))
    axes.grid(axis="y", visible=False)
    axes.set_axisbelow(True)
    legend_below(figure, axes)
    return figure


def years(answers: Answers) -> Figure:
    figure, (each_year, so_far) = new_figure(2, 4.2 + 0.25 * (len(answers.differences) // 2))
    for variant, colour in zip(answers.differences.itertuples(), cycle(_COLOURS), strict=False):
        table = rows_of(answers.yearly, variant)
        name = plain(label(answers, variant.variant, variant.policy)).lstrip("_")
        for axes, measure in ((each_year, "cash_revenue"), (so_far, "cumulative_cash")):
            rows = table[table["measure"] == measure]
            axes.plot(rows["year"], rows["difference"], ".-", color=colour, label=name)
            axes.fill_between(
                rows["year"], rows["ci_low"], rows["ci_high"], color=colour, alpha=0.18, linewidth=0
            )
        each_year.axhline(variant.difference, color=colour, linestyle="--", linewidth=1)
    for axes in (each_year, so_far):
        axes.axhline(0, color="black", linewidth=1)
        axes.set(xlabel="year from today", ylabel=plain(f"{answers._words.money} per stall"))
    each_year.set_title("Gain in cash; dashed, in net revenue")
    so_far.set_title("Gain in cash so far, with 95% intervals")
    figure.legend(*so_far.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure
