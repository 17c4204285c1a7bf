"""Work that goes on in a thread of its own, so that the page stays alive and can show its progress."""

import asyncio
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from typing import Generic, TypeVar

from shiny import reactive

from herdsim.mdp import ConvergenceError, InputError
from herdsim.study import WATCHER

T = TypeVar("T")
_HEAVY = threading.Lock()  # one such job already uses every core
_POLL = 0.1  # seconds
_TIMERS: set[asyncio.Task[None]] = set()  # the event loop keeps only weak references


def again_after(seconds: float) -> None:
    """Like Shiny's `invalidate_later`, which prints a traceback if a click or a closed page overtakes it."""
    context = reactive.get_current_context()

    async def ring() -> None:
        await asyncio.sleep(seconds)
        async with reactive.lock():
            context.invalidate()  # does nothing if it was overtaken
            await reactive.flush()

    _TIMERS.add(timer := asyncio.create_task(ring()))
    timer.add_done_callback(_TIMERS.discard)


class _StoppedError(Exception):
    pass


class Job(Generic[T]):
    """It starts at once. When it is `done` it has a `result` or an `error`, unless it was stopped."""

    def __init__(self, work: Callable[[], T], stage: str, heavy: bool = True) -> None:
        self.stage = "Waiting for earlier work to end"
        self.share: float | None = None
        self.result: T | None = None
        self.error, self.started = "", time.monotonic()
        self.done, self._stopped = threading.Event(), False
        threading.Thread(target=self._run, args=(work, stage, heavy), daemon=True).start()

    def stop(self) -> None:
        """It takes effect when the work next reports its progress."""
        self._stopped = True

    def _watch(self, stage: str, share: float | None) -> None:
        if self._stopped:
            raise _StoppedError
        self.stage, self.share = stage, share

    def _run(self, work: Callable[[], T], stage: str, heavy: bool) -> None:
        WATCHER.set(self._watch)
        try:
            with _HEAVY if heavy else nullcontext():
                self._watch(stage, None)
                self.result = work()
        except _StoppedError:
            pass
        except (InputError, ConvergenceError) as error:
            self.error = str(error)
        except MemoryError:
            self.error = "out of memory; use a smaller model or herd"
        except Exception as error:
            traceback.print_exc()
            self.error = f"a fault in herdsim ({error!r}); the window in which it runs has the details"
        finally:
            self.done.set()


class Slot(Generic[T]):
    """The latest job of one kind. What reads `running` or `ended` is worked out again when they change."""

    def __init__(self) -> None:
        self.running: reactive.Value[Job[T] | None] = reactive.Value(None)
        self.ended: reactive.Value[Job[T] | None] = reactive.Value(None)
        reactive.effect(self._poll)

    def start(self, work: Callable[[], T], stage: str, heavy: bool = True) -> None:
        self.clear()
        self.running.set(Job(work, stage, heavy))

    def clear(self) -> None:
        with reactive.isolate():
            if job := self.running():
                job.stop()
        self.running.set(None)
        self.ended.set(None)

    def result(self) -> T | None:
        job = self.ended()
        return job.result if job else None

    def error(self) -> str:
        job = self.ended()
        return job.error if job else ""

    def _poll(self) -> None:
        if (job := self.running()) and job.done.is_set():
            self.ended.set(job)
            self.running.set(None)
        elif job:
            again_after(_POLL)
