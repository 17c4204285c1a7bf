"""Users' text in figures."""

import io

import pytest
from matplotlib.figure import Figure
from small import quick

import herdsim
from herdsim.report import _lettering

pytestmark = pytest.mark.filterwarnings("error")


def drawn(words):
    figure = Figure(layout="constrained")
    axes = figure.add_subplot(ylabel=f"{words} a year")
    axes.barh([words, "other"], [1, 2], label=words)
    figure.legend()
    _lettering.legible(figure).savefig(io.BytesIO())
    return (
        axes.get_ylabel(),
        axes.get_yticklabels()[0].get_text(),
        figure.legends[0].get_texts()[0].get_text(),
    )


@pytest.mark.parametrize(
    ("words", "shown"),
    [("円", "yen"), ("원", "won"), ("Kč", "Kč"), ("лв", "лв"), ("\uff21\t1", "A 1"), ("牛 2", "[725B] 2")],
)
def test_letters_that_no_font_has_get_a_stand_in(monkeypatch, words, shown):
    monkeypatch.setattr(_lettering, "_family_with", lambda _: None)
    assert drawn(words) == (f"{shown} a year", shown, shown)


def test_another_font_is_used_where_one_has_the_letter():
    letter = "\N{SCRIPT SMALL G}"  # in Matplotlib's STIX, and not in its DejaVu Sans
    assert drawn(letter) == (f"{letter} a year", letter, letter)


def test_a_long_name_does_not_squeeze_the_figure_away():
    assert len(drawn("a very long name " * 20)[1]) == 40


def test_results_with_any_currency_and_names_are_drawn_without_warnings(tmp_path):
    scenario = quick("heifer-shortage", {"cow.prices.currency": "円", "simulation.policies": ["single"]})
    herdsim.compare(scenario).save(tmp_path / "compare")
    herdsim.sweep(scenario, {"name": ["北海道", "गाय 🐄"]}, tmp_path / "sweep", jobs=1)
    assert "円" in (tmp_path / "compare" / "report.html").read_text(encoding="utf-8")
