import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from herdsim.records import example_path

PATIENCE = 300_000  # ms; the first run may have to compile
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """`herdsim app` in a process of its own. `folder` is both its working folder and its temporary one."""
    folder = tmp_path_factory.mktemp("server")
    with subprocess.Popen(
        [sys.executable, "-m", "herdsim", "app", "--no-browser"],
        cwd=folder,
        env=os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder)),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            first = process.stdout.readline()
            assert first, process.stderr.read()
            yield SimpleNamespace(url=first.split()[-1], folder=folder)
        finally:
            process.terminate()
            _, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors and not files_in(folder), errors


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=PATIENCE)
    with playwright.sync_playwright() as driver:
        started = driver.chromium.launch(executable_path=program, args=QUIET)
        yield started
        started.close()


@pytest.fixture
def page(browser, server):
    """Whatever a test does, the page speaks to no other host, no script fails, and no file is left."""
    addresses, errors = [], []
    with browser.new_context() as context:
        context.set_default_timeout(PATIENCE)
        opened = context.new_page()
        opened.on("request", lambda request: addresses.append(request.url))
        opened.on("websocket", lambda socket: addresses.append(socket.url.replace("ws:", "http:")))
        opened.on("pageerror", lambda error: errors.append(error))
        opened.goto(server.url)
        yield opened
        assert not opened.locator(".shiny-output-error").count()
        assert not files_in(server.folder)
    assert addresses and [each for each in addresses if not each.startswith((server.url, "data:"))] == []
    assert errors == []


@pytest.fixture
def finnish():
    """The example herd with two headers and a word that herdsim does not know, and an ID that looks like HTML."""
    text = example_path("example-cows").read_text(encoding="utf-8").split("\n", 1)[1]
    changes = {"parity": "Kerta", "milk_kg": "Maito", ",dry,": ",Ummessa,", "\n206,": "\n<b>,"}
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text
