"""The timer by which the page follows its work."""

import asyncio

import pytest

reactive = pytest.importorskip("shiny.reactive")

from herdsim.app._jobs import again_after  # noqa: E402


def test_a_timer_that_is_overtaken_by_a_click_is_silent_and_the_next_one_rings(capsys):
    clicks, runs = reactive.Value(0), []

    def poll():
        runs.append(clicks())
        if len(runs) < 3:
            again_after(0)

    async def click_while_it_waits():
        reactive.effect(poll)
        async with reactive.lock():
            await reactive.flush()
            await asyncio.sleep(0.01)  # the timer is now waiting for the lock
            clicks.set(1)
            await reactive.flush()
        await asyncio.sleep(0.01)

    asyncio.run(click_while_it_waits())
    assert runs == [0, 1, 1]
    assert not capsys.readouterr().err
