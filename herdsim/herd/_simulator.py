"""Run a policy over many replications, in batches that share the machine's cores."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from herdsim.herd._calendar import Batch
from herdsim.herd._herd import Policy, Process
from herdsim.herd._ledger import Accounts, Record
from herdsim.herd._opening import Opening
from herdsim.herd._random import replication_keys
from herdsim.mdp import Floats, InputError, Integers

_BATCH_STALLS = 40_000  # enough to hide the calendar's cost, few enough to stay in the cache
MAX_RECORD_BYTES = 2**30
MAX_STEPS = 10**11


@dataclass(frozen=True, kw_only=True)
class Run:
    """How long, how often, and with which luck."""

    opening: Opening
    seed: int
    stream: str
    replications: int
    periods: int
    warm_up: int  # periods before time 0, which are not recorded
    row_periods: int = 1  # periods that are added up in one row of the record
    first_period: int = 0  # of the record; it sets the place in the restraints' year
    jobs: int = 1  # the replications are cut into batches for so many cores
    threads: int | None = None  # if fewer are to be used for now
    processes: Sequence[Process] = ()

    @property
    def rows(self) -> int:
        return math.ceil(self.periods / self.row_periods)


def check_size(run: Run, stalls: int, columns: int) -> None:
    """Refuse a run that would take days, or whose record would not fit in memory."""
    size, steps = (
        8 * run.replications * run.rows * columns,
        run.replications * stalls * (run.warm_up + run.periods),
    )
    asked = (
        f"{run.replications:,} replications of {stalls:,} stalls over {run.warm_up + run.periods:,} periods"
    )
    if size > MAX_RECORD_BYTES:
        raise InputError(
            f"{asked} need {size / 2**30:.1f} GiB of records; the limit is {MAX_RECORD_BYTES >> 30} GiB"
        )
    if steps > MAX_STEPS:
        raise InputError(f"{asked} make {steps:.1e} animal-steps; the limit is {MAX_STEPS:.0e}")


def run_herds(
    accounts: Accounts, policy: Policy, run: Run, advanced: Callable[[float], None] | None = None
) -> Record:
    """`advanced` is told each share of the work that gets done."""
    check_size(run, accounts.system.stalls, accounts.columns.count)
    totals = np.zeros((run.replications, run.rows, accounts.columns.count))
    rounds = math.ceil(run.replications * accounts.system.stalls / _BATCH_STALLS / run.jobs)
    edges = np.linspace(0, run.replications, min(rounds * run.jobs, run.replications) + 1).astype(int)
    stopped = threading.Event()

    def work(rows: range) -> None:
        def closed(_: Batch, __: int) -> None:
            if stopped.is_set():
                raise InterruptedError
            if advanced:
                advanced(len(rows) / run.replications / (run.warm_up + run.periods))

        _run_batch(accounts, policy, run, rows, totals[rows.start : rows.stop], closed)

    with ThreadPoolExecutor(run.threads or run.jobs) as pool:
        try:
            list(pool.map(work, [range(start, end) for start, end in pairwise(edges)]))
        finally:
            stopped.set()  # after an error or Ctrl-C the other batches stop at their next period
    return Record(accounts.columns, totals)


def traced_steps(accounts: Accounts, policy: Policy, run: Run, replication: int) -> Integers:
    """Run one replication again, and list the period, stall and pair of everything that happened in it."""
    steps = []

    def closed(batch: Batch, period: int) -> None:
        log, logged = batch.ledger.books.log, batch.ledger.books.logged
        steps.append(np.column_stack([np.full(logged[0], period), log[: logged[0]]]))
        logged[0] = 0

    totals = np.zeros((1, run.rows, accounts.columns.count))
    _run_batch(accounts, policy, run, range(replication, replication + 1), totals, closed, traced=True)
    return np.concatenate(steps[run.warm_up :])


def _run_batch(
    accounts: Accounts,
    policy: Policy,
    run: Run,
    rows: range,
    totals: Floats,
    closed: Callable[[Batch, int], None],
    traced: bool = False,
) -> None:
    keys = replication_keys(run.seed, run.stream, rows)
    batch = Batch(accounts, policy, keys, rows, run.first_period - run.warm_up, traced)
    run.opening.stock(batch.herd)
    batch.schedule(
        totals,
        lambda period: (period - run.first_period) // run.row_periods,
        partial(closed, batch),
        watched=traced or bool(run.processes),
    )
    if run.warm_up:
        batch.env.run(until=run.first_period)
    for process in run.processes:
        batch.env.process(process(batch.herd))
    batch.env.run(until=run.first_period + run.periods)
    # The calendar's events refer to the batch and it to them, so it lingers. A policy's tables must not.
    del batch.policy
