"""What has become of the results so far, so that the message about a stopped run is true."""

from contextvars import ContextVar

UNCHANGED = "earlier results are unchanged"
OUTCOME: ContextVar[str] = ContextVar("outcome", default=UNCHANGED)
