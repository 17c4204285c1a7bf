"""Who may speak to the page's server, and how the command starts and fails."""

import socket
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE["Sec-WebSocket-Key"] = "A" * 22 + "=="


def ask(server, path, headers):
    """The request goes to our own server, whatever its headers say."""
    address = urlsplit(server.url)
    with closing(HTTPConnection(address.hostname, address.port, timeout=60)) as connection:
        connection.request(
            "GET", path, headers={name: text.format(address.port) for name, text in headers.items()}
        )
        return connection.getresponse()


@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({}, True),
        ({"Origin": "http://127.0.0.1:{}"}, True),
        ({"Host": "localhost:{}", "Origin": "http://localhost:{}"}, True),
        ({"Host": "farm.invalid:{}"}, False),
        ({"Host": "farm.invalid:{}", "Origin": "http://farm.invalid:{}"}, False),
        ({"Origin": "http://farm.invalid"}, False),
        ({"Origin": "http://127.0.0.1"}, False),
        ({"Origin": "null"}, False),
    ],
)
def test_only_its_own_page_is_answered(server, headers, allowed):
    assert ask(server, "/", headers).status == (200 if allowed else 403)
    assert ask(server, "/websocket/", headers | UPGRADE).status == (101 if allowed else 403)


def test_the_browser_is_told_to_load_nothing_from_elsewhere_and_to_store_nothing(server):
    headers = ask(server, "/", {}).headers
    assert headers["content-security-policy"].startswith("default-src 'self';")
    assert headers["cache-control"] == "no-store"


def test_it_listens_on_loopback_alone(command, monkeypatch):
    bound = []
    monkeypatch.setattr(
        "uvicorn.Server.run", lambda _, sockets: bound.extend(each.getsockname() for each in sockets)
    )
    run = command("app", "--no-browser")
    [(host, port)] = bound
    assert host == "127.0.0.1" and f"http://127.0.0.1:{port}/" in run.out


def test_a_port_that_is_taken_is_named(command):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        port = ours.getsockname()[1]
        run = command("app", "--no-browser", "--port", port)
    assert run.status == 2 and f"--port {port}:" in run.err


def test_without_the_extra_it_says_how_to_install_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    run = command("app")
    assert run.status == 2 and 'pip install ".[app]"' in run.err
