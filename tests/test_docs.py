"""The docs' examples run, their links lead somewhere, and their reference is complete."""

import re
from pathlib import Path

import pytest

import herdsim
from herdsim.scenario._keys import RestraintKeys
from herdsim.scenario._scenario import BUILT_IN

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fenced(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if fenced(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run_from_top_to_bottom(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for example in fenced(page, "python"):
        exec(compile(example, str(page), "exec"), names)
        printed = capsys.readouterr().out
        for promised in re.findall(r"# prints (.*)", example):
            assert promised in printed


def test_scenario_examples_load(tmp_path):
    examples = [
        text for page in PAGES for text in fenced(page, "toml") if not re.search(r"\[(grid|variants)\]", text)
    ]
    assert examples
    herdsim.mdp.write_model(herdsim.survey_example(), tmp_path / "asset.hmp")
    for text in examples:
        (tmp_path / "example.toml").write_text(text, encoding="utf-8")
        assert herdsim.load_scenario(tmp_path / "example.toml").name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for target in re.findall(r"\b((?:herdsim|tests|experiments|results)/[\w/-]+\.(?:py|csv|png))\b", text):
        assert (ROOT / target).exists(), target


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_linked_headings_exist(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        text = (page.parent / target if target else page).read_text(encoding="utf-8").lower()
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], target


def test_every_scenario_and_common_key_is_described():
    text = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    keys = herdsim.load_scenario().to_dict()
    wanted = [
        f"{table}.{key}" for table in ("herd", "decisions", "simulation", "fitting") for key in keys[table]
    ]
    assert [
        name for name in [*wanted, *RestraintKeys.model_fields, *BUILT_IN] if f"`{name}`" not in text
    ] == []
