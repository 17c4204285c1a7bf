"""The server. Only this computer can reach it, and only its own page may speak to it."""

import os
import socket
import threading
import webbrowser

import uvicorn
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket

from herdsim.app._choices import MAX_UPLOAD
from herdsim.app._session import shiny_app
from herdsim.mdp import InputError
from herdsim.storage import OUTCOME

_LOOPBACK = "127.0.0.1"


def serve(port: int, browser: bool) -> None:
    """Until a signal ends it. Port 0 is any free one."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"--port {port}: {cause}; leave the option out to get a free port") from None
    with listener:
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            OwnPageOnly(shiny_app(), port),
            log_level="warning",
            proxy_headers=False,
            ws_max_size=MAX_UPLOAD * 3 // 2,  # files come as base64, which adds a third
            ws_ping_interval=None,  # a laptop that has slept keeps its page
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=2,
        )
        address = f"http://{_LOOPBACK}:{port}/"
        OUTCOME.set("the page is closed, and no file was kept")
        print(f"herdsim is at {address}\nKeep this window open while you work. Ctrl-C ends it.", flush=True)
        if browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        uvicorn.Server(config).run([listener])


class OwnPageOnly:
    """Any site that she visits can make her browser call a local port, or point its own name at one.

    `Origin` gives the first away, and `Host` the second. The policy makes the browser itself refuse other hosts.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app = app
        self.hosts = [name + f":{port}" * (port != 80) for name in (_LOOPBACK, "localhost")]
        sockets = " ".join(f"ws://{host}" for host in self.hosts)
        self.headers = {
            "content-security-policy": f"default-src 'self'; connect-src 'self' {sockets}; img-src 'self' data:; "
            "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
            "cache-control": "no-store",
            "x-content-type-options": "nosniff",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self.headers)
            await send(message)

        if scope["type"] == "lifespan" or self._is_own(Headers(scope=scope)):
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await WebSocket(scope, receive, send).close(1008)
        else:
            refusal = f"herdsim answers only its own page, at http://{self.hosts[0]}/"
            await PlainTextResponse(refusal, 403)(scope, receive, send)

    def _is_own(self, headers: Headers) -> bool:
        host = headers.get("host")
        return host in self.hosts and headers.get("origin") in (None, f"http://{host}")
