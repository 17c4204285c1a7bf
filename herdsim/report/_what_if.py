"""A what-if's folder and page, and what the terminal shows of it."""

from __future__ import annotations

import base64
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from herdsim.report import _what_if_words as words
from herdsim.report._what_if_words import Answers, TextTable
from herdsim.scenario import for_the_record
from herdsim.storage import write_csv, write_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IN_FULL = 3  # variants that the terminal shows with their tables


def what_if_figure(answers: Answers, name: str) -> Figure:
    from herdsim.report._lettering import legible  # Matplotlib is slow to import

    return legible(getattr(import_module("herdsim.report._what_if_plots"), name)(answers))


def expected_what_if_files(changes: bool, from_cows: bool) -> list[str]:
    """What will be written, as far as is known before the work."""
    names = ["what_if.csv", "key_figures.csv", "parts.csv", "gains.png", "report.html"]
    return names + ["worth.csv"] * (not changes) + ["yearly.csv", "left_out.csv"] * from_cows


def write_what_if(answers: Answers, folder: Path) -> None:
    from herdsim.report._page import render

    tables = {"what_if": answers.differences, "left_out": answers._left_out}
    tables |= {
        name: getattr(answers, name) for name in ("key_figures", "parts", "yearly", "break_even", "worth")
    }
    for name, table in tables.items():
        if table is not None:
            write_csv(table, folder / f"{name}.csv")
    pictures = {}
    for name in ["gains"] + ["years"] * (answers.yearly is not None and answers.worth is None):
        what_if_figure(answers, name).savefig(folder / f"{name}.png")
        pictures[name] = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    page = render(
        "what_if.html",
        answers=answers,
        words=answers._words,
        verdict=words.verdict(answers),
        method=words.method(answers),
        gains=words.gain_table(answers),
        variants=[
            (words.label(answers, row.variant, row.policy), row.changes, variant_tables(answers, row))
            for row in answers.differences.itertuples()
        ],
        start=answers._start,
        assumed=answers._assumed,
        pictures=pictures,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    record = {
        "seed": answers.seeds[0],
        "seeds": answers.seeds,
        "policies": answers.differences["policy"].unique().tolist(),
        "variants": list(answers._asked.values()),
        "warnings": answers.warnings,
        "notes": answers._start,
        "assumed": answers._assumed,
        "scenario": for_the_record(answers.scenario.to_dict()),
    }
    write_run(folder, "what-if", record)


def variant_tables(answers: Answers, variant: Any) -> list[TextTable]:
    tables = [words.part_table(answers, variant), words.figure_table(answers, variant)]
    return tables if answers.yearly is None else [*tables, words.year_table(answers, variant)]


def show_what_if(answers: Answers) -> None:
    lines = [*answers._start, f"{answers.scenario.name}: " + "\n".join(words.method(answers))]
    in_full = answers.worth is None and len(answers.differences) <= _IN_FULL
    for row in answers.differences.itertuples() if in_full else ():
        lines += ["", f"{words.label(answers, row.variant, row.policy)}: {row.changes or 'no key changes'}"]
        if words.rows_of(answers.parts, row)["difference"].any():
            lines += [line for table in variant_tables(answers, row) for line in _drawn(table)]
    lines += [*_drawn(words.gain_table(answers)), ""]
    findings = words.what_if_findings(answers)
    said = 0 if answers.worth is None else len(answers.worth)  # the table has just said that
    print("\n".join(lines + findings[said:]).rstrip())


def _drawn(text: TextTable) -> list[str]:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(width=1000, markup=False, highlight=False, emoji=False)  # never cut a figure short
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for at, head in enumerate(text.heads):
        table.add_column(head, justify="right" if at else "left", no_wrap=True)
    for row in text.rows:
        table.add_row(*row)
    with console.capture() as capture:
        console.print(table)
    return [line.rstrip() for line in capture.get().splitlines()][:-1]
