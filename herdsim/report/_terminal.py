"""A comparison as the terminal shows it."""

import math

from rich import box
from rich.console import Console
from rich.table import Table

from herdsim.report import _words
from herdsim.report._comparison import findings
from herdsim.report._results import Results


def show_comparison(results: Results) -> None:
    console = Console(width=1000, markup=False, highlight=False, emoji=False)  # never cut a figure short
    lines = [*results._start, f"{results.scenario.name}: {_words.method(results)}"]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("policy", no_wrap=True)
    money = f"net revenue,\n{results._words.money} per stall-year"
    for heading in (money, "below\nbound", "stalls\nin use", "replaced,\n% a year"):
        table.add_column(heading, justify="right", no_wrap=True)
    for row in results.summary.itertuples():
        table.add_row(
            row.policy,
            f"{row.net_revenue:,.1f} ± {row.ci_high - row.net_revenue:4.1f}",
            f"{max(1 - row.net_revenue / results.bound, 0):.2%}" if results.bound > 0 else "",
            f"{row.herd_size:,.1f} ± {row.herd_size_ci_high - row.herd_size:.1f}",
            _percent(row.replacement_rate, row.replacement_rate_ci_high),
        )
    table.add_row("upper bound", f"{results.bound:,.1f}       ")
    with console.capture() as capture:
        console.print(table)
    lines += [line.rstrip() for line in capture.get().splitlines()]
    lines += findings(results)
    print("\n".join(lines))


def _percent(share: float, high: float) -> str:
    return "see below" if math.isnan(share) else f"{100 * share:.1f} ± {100 * (high - share):.1f}"
