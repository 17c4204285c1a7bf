"""The figures of a comparison. They use no global state, so they work without a display."""

from calendar import month_abbr
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from herdsim.report._projection import LABELS, projected
from herdsim.report._results import Results
from herdsim.scenario import RULES_OF_THUMB, SINGLE_COMPONENT

# Okabe and Ito's colours and two more, which colour-blind readers can tell apart.
COLOURS = {
    "farmer-rule": "#7f7f7f",
    "full-barn": "#8c510a",
    "single": "#cc79a7",
    "single-waiting": "#d55e00",
    "single-per-output": "#e69f00",
    "shadow-price": "#009e73",
    "single-ranked": "#5e3c99",
    "multi": "#0072b2",
    "multi-ben-ari-gal": "#56b4e9",
}
_METHODS = {"multi": "least squares", "multi-ben-ari-gal": "linear equations"}
_OWN_COLOURS = ("#000000", "#882255", "#999933", "#332288")


def plain(text: str) -> str:
    """Users' text and currency signs, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def new_figure(panels: int = 1, height: float = 4.0, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9.5, height), dpi=120, layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False, sharey=sharey)[0])
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(alpha=0.25)
        each.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return figure, axes


def legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 4), frameon=False)


def _colours(results: Results) -> dict[str, str]:
    own = cycle(_OWN_COLOURS)
    return {name: COLOURS.get(name) or next(own) for name in results.summary["policy"]}


def _money(results: Results) -> str:
    return plain(f"{results._words.money} per stall-year")


def _over_time(
    results: Results, axes: Axes, measure: str, band: tuple[str, str] = ("ci_low", "ci_high")
) -> None:
    rows = results.yearly[results.yearly["measure"] == measure]
    for name, colour in _colours(results).items():
        own = rows[rows["policy"] == name]
        marker = "o" if len(own) == 1 else None
        axes.plot(
            own["year"],
            own["mean"],
            color=colour,
            label=plain(name),
            marker=marker,
            zorder=2 + (name == "multi"),
        )
        axes.fill_between(own["year"], own[band[0]], own[band[1]], color=colour, alpha=0.18, linewidth=0)
    axes.set_xlabel("year")


def revenue(results: Results) -> Figure:
    figure, (net, cash) = new_figure(2, 4.4, sharey=True)
    _over_time(results, net, "net_revenue")
    net.axhline(results.bound, color="black", linestyle="--", linewidth=1, label="upper bound")
    net.set(title="Net revenue, with 95% intervals", ylabel=_money(results))
    _over_time(results, cash, "cash_revenue", ("p10", "p90"))
    cash.set_title("Cash, with the range of 8 herds in 10")
    legend_below(figure, net)
    return figure


def differences(results: Results) -> Figure:
    """The lead of `multi`, or of the best policy where it is absent, over each of the others."""
    summary, colours = results.summary, _colours(results)
    lead = "multi" if "multi" in colours else summary["policy"][summary["net_revenue"].idxmax()]
    rows = results.differences[results.differences["policy"] == lead].sort_values("difference")
    figure, (axes,) = new_figure(1, 1.6 + 0.42 * len(rows))
    for place, row in enumerate(rows.itertuples()):
        axes.plot([row.ci_low, row.ci_high], [place, place], "|-", color=colours[row.baseline], linewidth=2)
        axes.plot(row.difference, place, "o", color=colours[row.baseline], markersize=5)
        text = f"{row.difference:+,.1f} ({row.ci_low:,.1f} to {row.ci_high:,.1f})"
        axes.annotate(text, (row.ci_high, place), (8, 0), textcoords="offset points", va="center", fontsize=9)
    low, high = min([*rows["ci_low"], 0]), max([*rows["ci_high"], 1])
    axes.axvline(0, color="black", linewidth=1)
    axes.set_yticks(range(len(rows)), [plain(f"over {name}") for name in rows["baseline"]])
    axes.set(xlim=(low - 0.03 * (high - low), high + 0.45 * (high - low)), ylim=(-0.7, len(rows) - 0.3))
    axes.set(title=plain(f"What {lead} gains, paired, with 95% intervals"), xlabel=_money(results))
    return figure


def turnover(results: Results) -> Figure:
    """Policies far below the bound are left out, as they would make any curve look flat."""
    table, colours = results._turnover.table, _colours(results)
    figure, (axes,) = new_figure(1, 4.2)
    axes.plot(
        table["replacement_rate"], table["bound"], ".--", color="black", linewidth=1, label="upper bound"
    )
    lowest = results.bound - max(2 * (results.bound - table["bound"].min()), 0.03 * abs(results.bound))
    for row in results.summary[results.summary["net_revenue"] >= lowest].itertuples():
        errors = row.ci_high - row.net_revenue, row.replacement_rate_ci_high - row.replacement_rate
        style = {
            "color": colours[row.policy],
            "label": plain(row.policy),
            "zorder": 2 + (row.policy == "multi"),
        }
        axes.errorbar(row.replacement_rate, row.net_revenue, *errors, fmt="o", **style)
    axes.xaxis.set(
        major_locator=MaxNLocator("auto", steps=[1, 2, 5, 10]), major_formatter=PercentFormatter(1)
    )
    axes.set(title="Net revenue against the replacement rate, with 95% intervals", ylabel=_money(results))
    axes.set_xlabel("replaced in a year")
    legend_below(figure, axes)
    return figure


def herd(results: Results) -> Figure:
    words = results._words
    figure, (size, supply, used) = new_figure(3, 4.2)
    _over_time(results, size, "herd_size")
    size.set(title="Herd size", ylabel="stalls in use, with 95% intervals")
    own = results.yearly.loc[results.yearly["measure"] == "replacements_due", "mean"].any()
    _over_time(results, supply, "replacements_due" if own else "replacements_bought")
    supply.set(
        title=plain(f"{'Own' if own else 'Bought'} {words.plural(words.replacement)}{' due' if own else ''}"),
        ylabel="head a year",
    )
    _over_time(results, used, "replacements_used")
    used.set(title=plain(f"{words.plural(words.replacement).capitalize()} that enter"))
    used.sharey(supply)
    used.autoscale(axis="y")
    legend_below(figure, size)
    return figure


def projection(results: Results) -> Figure:
    assert results.projection is not None
    months = (
        results.projection.query("first_month == last_month").set_index(["policy", "measure"]).sort_index()
    )
    figure, colours = Figure(figsize=(9.5, 5.8), dpi=120, layout="constrained"), _colours(results)
    panels = figure.subplots(2, 3, sharex=True).ravel()
    for axes, measure in zip(
        panels, ("herd_size", "calvings", "exits", "milk", "heifers_due", "cash"), strict=True
    ):
        for name in projected(results):
            own = months.loc[[(name, measure)]].sort_values("last_month")
            axes.plot(own["last_month"], own["mean"], color=colours[name], label=plain(name))
            axes.fill_between(
                own["last_month"], own["p10"], own["p90"], color=colours[name], alpha=0.18, linewidth=0
            )
        title = LABELS[measure].capitalize() + f", {results._words.money}" * (measure == "cash")
        axes.set(title=plain(title), xticks=range(0, own["last_month"].max() + 1, 6))
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    panels[4].set_xlabel("month from the day of the list; the bands hold 8 outcomes in 10")
    legend_below(figure, panels[0])
    return figure


def monthly(results: Results) -> Figure:
    """The best policy of each sort, since all of them would hide each other."""
    assert results.monthly is not None and results.monthly_prices is not None
    words, colours, ranked = (
        results._words,
        _colours(results),
        results.summary.sort_values("net_revenue")["policy"],
    )
    sorts = {
        name: name in RULES_OF_THUMB or "single" * (name in SINGLE_COMPONENT) or name.split("-ben")[0]
        for name in ranked
    }
    shown = {
        sort: "multi" if sort == "multi" and "multi" in sorts else name for name, sort in sorts.items()
    }.values()
    kind = words.plural(words.replacement)
    titles = {name: name.replace("_", " ").capitalize() for name in results.monthly["measure"].unique()[:2]}
    titles |= {"replacements_used": f"{kind.capitalize()} that enter", "empty_stalls": "Empty stalls"}
    titles["cash"] = f"Cash, {words.money}"
    figure = Figure(figsize=(9.5, 6.0), dpi=120, layout="constrained")
    *panels, worth = figure.subplots(2, 3).ravel()[: len(titles) + 1]
    for axes, (measure, title) in zip(panels, titles.items(), strict=True):
        for name in shown:
            own = results.monthly[
                (results.monthly["measure"] == measure) & (results.monthly["policy"] == name)
            ]
            axes.plot(own["month"], own["mean"], color=colours[name], label=plain(name), marker=".")
            axes.fill_between(
                own["month"], own["ci_low"], own["ci_high"], color=colours[name], alpha=0.18, linewidth=0
            )
        axes.set(title=plain(title), ylim=(min(axes.get_ylim()[0], 0), None))
    prices = results.monthly_prices[results.monthly_prices["what"] == "replacement"]
    worth.plot(prices["month"], prices["shadow_price"], color="black", marker=".")
    worth.set_title(plain(f"The bound's {words.replacement} price, {words.money}"))
    for axes in (*panels, worth):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_xticks(range(1, 13), [name[0] for name in month_abbr[1:]])
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    legend_below(figure, panels[0])
    return figure


def fitting(results: Results) -> Figure:
    figure, (level, gain) = new_figure(2)
    for shift, (name, rows) in enumerate(results.fitting.groupby("policy", sort=False)):
        rows = rows[
            rows["kind"] == "correction" if shift else rows["kind"] != "other method"
        ]  # they share a start
        for axes, column, high in ((level, "net_revenue", "ci_high"), (gain, "gain", "gain_ci_high")):
            shown = rows if axes is level else rows[rows["kind"] == "correction"]
            at, colour, kept = (
                shown["trial"] + 0.15 * shift,
                COLOURS[str(name)],
                shown["accepted"].to_numpy(bool),
            )
            axes.errorbar(at, shown[column], shown[high] - shown[column], fmt="none", color=colour)
            axes.plot(at[kept], shown[column][kept], "o", color=colour, label=f"{_METHODS[str(name)]}: kept")
            axes.plot(
                at[~kept], shown[column][~kept], "o", color=colour, markerfacecolor="white", label="dropped"
            )
    level.axhline(results.bound, color="black", linestyle="--", linewidth=1, label="upper bound")
    if (priced := results.fitting.loc[results.fitting["kind"].isin(["price", "shape"]), "trial"]).size:
        level.axvspan(-0.5, priced.max() + 0.5, color="grey", alpha=0.12, label="tuning the start")
    gain.axhline(0, color="black", linewidth=1)
    level.set(title="Each candidate, with its 95% interval", xlabel="trial", ylabel=_money(results))
    gain.set(title="Each fitted step against the best so far", xlabel="trial")
    legend_below(figure, level)
    return figure


def rpo(results: Results) -> Figure:
    panels = list(results.rpo.groupby("panel", sort=False))
    figure, axes = new_figure(max(len(panels), 1), sharey=True)
    for each, (panel, rows) in zip(axes, panels, strict=False):
        for label, line in rows.groupby("curve", sort=False):
            each.plot(line["at"], line["rpo"], marker=".", label=plain(str(label)))
        each.axhline(0, color="black", linewidth=1)
        each.set(title=str(panel), xlabel=plain(str(np.asarray(rows["trait"])[0]).replace("_", " ")))
    axes[0].set_ylabel(plain(f"mean retention pay-off, {results._words.money}"))
    if panels:
        legend_below(figure, axes[0])
    return figure
