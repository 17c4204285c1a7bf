"""`herdsim app`."""

from importlib.util import find_spec
from typing import Annotated

from typer import Option

_INSTALL = (
    "the page needs the extra `app`. In herdsim's folder, and with the pip that installed herdsim, run: "
    'pip install ".[app]"'
)


def serve(
    port: Annotated[
        int | None, Option(metavar="N", min=1, max=65535, help="Where to listen; by default any free port.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the page in the usual browser.")] = True,
) -> None:
    """Open herdsim as a page in the browser, on this computer alone."""
    from herdsim import InputError

    if not find_spec("shiny"):
        raise InputError(_INSTALL)
    from herdsim.app import serve

    serve(port or 0, browser)
