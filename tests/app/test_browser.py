"""The page as an adviser uses it, in Chromium, against what the command line gives."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
from small import quick

from herdsim.app._choices import MAX_UPLOAD
from herdsim.records import example_path
from herdsim.scenario import scenario_text

expect = pytest.importorskip("playwright.sync_api").expect


def drop(page, *files, role="cows"):
    page.locator(f"[data-drop={role}] input").set_input_files(files)


def go(page, tab):
    page.get_by_role("tab", name=tab).click()
    return page.get_by_role("tabpanel", name=tab)


def enter(box, text):
    box.fill(text)
    box.press("Enter")


def download(panel, link):
    """Into the working folder, under the name that the page gives it."""
    with panel.page.expect_download() as started:
        panel.get_by_role("link", name=link).click()
    started.value.save_as(path := Path(started.value.suggested_filename).absolute())
    return path


def repeat(panel, command, *more):
    """Do as the page says: download the scenario and the mapping, and run its command."""
    panel.get_by_text("Keep this run").click()
    kept = [download(panel, name) for name in ("the scenario", "the mapping", *more)]
    program, *arguments = shlex.split(panel.locator("pre").inner_text())
    assert program == "herdsim" and command(*arguments, "--out", "repeated").status == 0
    return kept


def column(page, name):
    return page.locator(f".animals td.{name}").all_inner_texts()


def test_a_file_with_unknown_columns_is_mended_and_ranked_as_by_the_command(page, command, file, finnish):
    export = file(finnish, "Tila's $list.csv")
    drop(page, export)
    refused = command("rank", export.name).err.strip().removeprefix("herdsim: ")
    assert "no column for parity" in refused
    expect(page.get_by_role("alert")).to_contain_text(refused)
    page.get_by_label("Column Kerta").select_option("parity")
    expect(page.locator("#verdict")).to_contain_text("her milk may not have been read")
    page.get_by_label("Column Maito").select_option("milk")
    page.get_by_label("Word Ummessa").select_option("dry")
    expect(page.locator("#verdict .warning")).to_have_count(0)
    prices = go(page, "Prices")
    enter(prices.get_by_label("Stalls"), "97")
    enter(prices.get_by_label("Milk $"), "0,45")
    panel = go(page, "Cull list")
    expect(panel).to_contain_text("milk 0.45 a kg")

    mends = "--column", "parity=Kerta", "--column", "milk=Maito", "--status", "Ummessa=dry"
    assert (
        command(
            "rank", export, *mends, "--stalls", 97, "--set", "cow.prices.milk=0.45", "--out", "own"
        ).status
        == 0
    )
    kept, wanted = repeat(panel, command), Path("own/ranking.csv").read_bytes()
    assert download(panel, "CSV").read_bytes() == wanted == Path("repeated/ranking.csv").read_bytes()
    sheet = pd.read_excel(download(panel, "Download the workbook"), dtype={"id": str})
    pd.testing.assert_frame_equal(sheet, pd.read_excel("own/ranking.xlsx", dtype={"id": str}))
    assert column(page, "id") == list(sheet["id"]) and "<b>" in column(page, "id")
    assert not page.locator("main b").count()

    page.reload()  # next month, nothing needs mending
    drop(page, *kept, export)
    enter(go(page, "Prices").get_by_label("Stalls"), "97")
    expect(go(page, "Cull list")).to_contain_text("Of the 97 stalls")
    assert download(panel, "CSV").read_bytes() == wanted


def test_the_example_list_sorts_and_prints(page):
    page.get_by_role("button", name="Try the example herd").click()
    go(page, "Cull list").get_by_role("button", name="Days in milk").click()
    days = [int(text) for text in column(page, "days_in_milk")]
    assert len(days) == 95 and days == sorted(days)
    for _ in range(2):
        page.get_by_role("button", name="Milk, kg").click()
    milk = [float(text or "-1") for text in column(page, "milk_kg")]
    assert milk == sorted(milk, reverse=True) and milk[-1] == -1  # dry cows have none, and come last
    page.get_by_label("Only those to replace").check()
    page.emulate_media(media="print")
    assert set(page.locator(".animals td.action:visible").all_inner_texts()) == {"replace"}
    assert page.get_by_text("Cull list: example-cows").is_visible()
    assert not page.locator("nav").is_visible()


def test_bad_input_shows_its_message_and_the_page_goes_on(page, command, file):
    alert = page.get_by_role("alert")
    for name, content in (("scan.pdf", b"%PDF-1.7"), ("empty.csv", b""), ("tags.csv", b"<i>a</i>,b\n1,2\n")):
        drop(page, file(content, name))
        refused = command("rank", name)
        assert refused.status == 2
        expect(alert).to_contain_text(refused.err.strip().removeprefix("herdsim: "))
    assert not page.locator("main i").count()
    with (huge := file("", "huge.csv")).open("wb") as stream:
        stream.truncate(MAX_UPLOAD + 1)
    drop(page, huge)
    expect(alert).to_have_text("huge.csv: larger than the page's limit of 50 MiB")
    page.get_by_role("button", name="Start again").click()
    page.get_by_role("button", name="Try the example herd").click()
    enter(go(page, "Prices").get_by_label("Heifer, bought"), "3,130")
    expect(alert).to_contain_text("write 3130 or 3.130")


def test_sows_are_ranked_as_by_the_command(page, command):
    page.get_by_label("The herd is of").select_option("sow")
    expect(page.locator("#files")).to_contain_text("Litter records")
    page.get_by_role("button", name="Try the example herd").click()
    panel = go(page, "Cull list")
    repeat(panel, command)
    assert command("rank", "example-sows", "--scenario", "gilt-shortage", "--out", "own").status == 0
    wanted = Path("own/ranking.csv").read_bytes()
    assert download(panel, "CSV").read_bytes() == wanted == Path("repeated/ranking.csv").read_bytes()


def test_the_years_ahead_and_a_what_if_are_the_commands(page, command, file):
    herd = file(example_path("example-cows").read_bytes())
    drop(page, file(scenario_text(quick("heifer-shortage", {"herd.stalls": 100})), "farm.toml"), herd)
    panel = go(page, "Years ahead")
    panel.get_by_role("button", name="Look ahead").click()
    repeat(panel, command)
    assert download(panel, "CSV").read_bytes() == Path("repeated/projection.csv").read_bytes()
    gains = pd.read_csv("repeated/differences.csv").query("policy == 'multi'").set_index("baseline")
    expect(panel).to_contain_text(f"{gains['difference'].idxmin()}, the better of two rules of thumb")

    panel = go(page, "What if")
    panel.get_by_role("button", name="Work it out").click()
    expect(page.get_by_role("alert")).to_contain_text("at least one box")
    for label, text in {"Heats served": "75", "Deaths of cows": "50", "Yearly cost": "90000"}.items():
        enter(panel.get_by_label(label), text)
    panel.get_by_label("How thoroughly").select_option("1")
    panel.get_by_role("button", name="Work it out").click()
    repeat(panel, command, "the change")
    [row] = pd.read_csv("repeated/what_if.csv").itertuples()
    assert "heat_detection 0.6 to 0.75" in row.changes and "pregnant_death" in row.changes
    shown = panel.inner_text()
    assert (
        f"{row.before:,.1f}\t{row.after:,.1f}\t{row.difference:+.1f}" in shown and "It does not pay" in shown
    )
    assert download(panel, "Download the report").read_bytes() == Path("repeated/report.html").read_bytes()
