"""How fast is the hierarchic solver, against SciPy's sparse product and against other solvers?

Writes solver_speed.csv, solver_reading.csv and solver_peers.csv into results/. Takes about six minutes, on Linux
or macOS. With `--earlier FOLDER`, the release unpacked there reads the same model files, for comparison.
QuantEcon and mdpsolver are timed if they are installed. Building a peer's model is never counted.
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from _common import RESULTS

import herdsim
from herdsim import mdp

SMALL, LARGE, HUGE = 2, 14, 155  # genetic classes: about 26,000, 180,000 and 2 million states
INTEREST = 0.05
DISCOUNT_FACTOR = float(np.exp(-INTEREST / 12))
ACCURACY = 1e-3  # asked of the peers, in money: about 2e-8 of a value
PATIENCE = 20  # seconds, after which a peer's method is stopped
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of ru_maxrss
READ = """
import resource, sys, time
from herdsim import mdp
start = time.process_time()
model = mdp.read_model(sys.argv[1])
end, peak = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(model.n_states, model.transitions.nnz, end - start, end, peak)
"""

Timed = tuple[float, np.ndarray]  # seconds, and the values


def cow(classes: int, yield_classes: int = 15) -> mdp.Model:
    grid = {"cow.grid.genetic_classes": classes, "cow.grid.yield_classes": yield_classes}
    return herdsim.load_scenario("open-market", grid).model()


def timed_solve(model: mdp.Model, repeats: int = 9, **options: object) -> tuple[float, mdp.Solution]:
    """The best of several runs, each on a fresh model: pricing and finding the hierarchy are counted."""
    seconds = []
    for _ in range(repeats):
        fresh, start = replace(model), time.perf_counter()
        solution = mdp.solve(fresh, **options)
        seconds.append(time.perf_counter() - start)
    return min(seconds), solution


def speed(classes: int, form: str) -> list[dict[str, object]]:
    mdp.solve(cow(1))  # loads the compiled code
    start = time.perf_counter()
    model = cow(classes)
    mdp.solve(model)
    usage = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE
    cost = {"build_and_solve_seconds": time.perf_counter() - start, "process_mb": usage}
    if form != "built":
        with tempfile.TemporaryDirectory() as folder:
            mdp.write_model(model, path := f"{folder}/cow{'.hmp' if form == 'hmp' else '_'}")
            model = replace(herdsim.read_model(path), output=model.output, stages_per_year=12)
            cost = {}
    rows, vector = [], np.ones(model.n_states)
    for criterion, interest in (("per-time", None), ("discounted", INTEREST), ("per-output", None)):
        seconds, solution = timed_solve(
            model, 3 if classes == HUGE else 9, criterion=criterion, interest=interest
        )
        product = min(timeit.repeat(partial(model.transitions.dot, vector), number=1, repeat=20))
        size = {"form": form, "states": model.n_states, "transitions": model.transitions.nnz}
        result = {"iterations": solution.iterations, "seconds": seconds, "products": seconds / product}
        rows.append({**size, "criterion": criterion, **result, **cost})
    return rows


def write_cow(path: str) -> None:
    mdp.write_model(cow(10, yield_classes=21), path)


def read_once(path: str, release: Path) -> list[float]:
    """In a new process, with the herdsim of that folder. Seconds are the processor's."""
    env = os.environ | {"PYTHONPATH": str(release)}
    printed = subprocess.check_output([sys.executable, "-c", READ, path], cwd=release, env=env, text=True)
    *figures, peak = map(float, printed.split())
    return [*figures, peak / MEGABYTE]


def reading(earlier: Path | None) -> Iterator[dict[str, object]]:
    """The best of three runs, in which the releases take turns."""
    releases = [Path(herdsim.__file__).parents[1], *([earlier.resolve()] if earlier else [])]
    for form, name in (("binary", "cow_"), ("hmp", "cow.hmp")):
        with tempfile.TemporaryDirectory() as folder:
            with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts at that of this process
                pool.submit(write_cow, path := f"{folder}/{name}").result()
            best = np.min([[read_once(path, release) for release in releases] for _ in range(3)], axis=0)
        row: dict[str, object] = {"form": form, "states": int(best[0, 0]), "transitions": int(best[0, 1])}
        for measure, each in zip(("read_seconds", "process_seconds", "process_mb"), best.T[2:], strict=True):
            row[measure] = each[0]
            if earlier:
                row |= {f"earlier_{measure}": each[1], f"{measure}_ratio": each[1] / each[0]}
        yield row


def quantecon_methods(model: mdp.Model) -> Iterator[tuple[str, Callable[[], Timed]]]:
    from quantecon.markov import DiscreteDP

    def problem(of: mdp.Model) -> DiscreteDP:
        action = np.arange(of.n_pairs) - of.first_pair[of.pair_state]
        return DiscreteDP(of.priced(of.prices), of.transitions, DISCOUNT_FACTOR, of.pair_state, action)

    def run(method: str, k: int) -> Timed:
        start = time.perf_counter()
        values = large.solve(method, epsilon=ACCURACY, max_iter=10**6, k=k).v
        return time.perf_counter() - start, values

    large = problem(model)
    problem(cow(1)).solve("mpi", max_iter=2)  # compiles
    for method, k in (("mpi", 20), ("mpi", 50), ("mpi", 100), ("pi", 0), ("vi", 0)):
        yield f"QuantEcon {method}" + (f", k={k}" if k else ""), partial(run, method, k)


def mdpsolver_methods(model: mdp.Model) -> Iterator[tuple[str, Callable[[], Timed]]]:
    import mdpsolver

    def by_state(items: list) -> list:
        """Oldest state first, which suits Gauss-Seidel updates best."""
        return [items[a:b] for a, b in zip(model.first_pair[:-1], model.first_pair[1:], strict=True)][::-1]

    def by_pair(entries: np.ndarray) -> list:
        return [row.tolist() for row in np.split(entries, model.transitions.indptr[1:-1])]

    def run(**options: object) -> Timed:
        solver = mdpsolver.model()
        solver.mdp(discount=DISCOUNT_FACTOR, rewards=rewards, tranMatProbs=chances, tranMatColumns=columns)
        solver.solve(tolerance=ACCURACY, **options)
        return solver.getRuntime() / 1000, np.array(solver.getValueVector())[::-1]

    rewards = by_state(model.priced(model.prices).tolist())
    chances = by_state(by_pair(model.transitions.data))
    columns = by_state(by_pair(model.n_states - 1 - model.transitions.indices))
    for algorithm in ("mpi", "pi", "vi"):
        for update, parallel in (("standard", True), ("standard", False), ("gs", False)):
            name = f"mdpsolver {algorithm}, {update}, parallel={parallel}"
            yield name, partial(run, algorithm=algorithm, update=update, parallel=parallel)


def patiently(run: Callable[[], Timed]) -> Timed | None:
    """Run in a process of its own, which is stopped if it takes too long."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(run()))
    process.start()
    sender.close()  # so that a peer that crashes raises here, and does not pass for slow
    result = receiver.recv() if receiver.poll(PATIENCE) else None
    process.kill()
    process.join()
    return result


def peers() -> Iterator[dict[str, object]]:
    """The peers know one discount factor, so here every stage of the cow lasts a month, for herdsim too."""
    model = replace(cow(LARGE), duration=None)
    ours, solution = timed_solve(model, criterion="discounted", discount_factor=DISCOUNT_FACTOR)
    yield {"solver": "herdsim hierarchic", "seconds": ours, "times_slower": 1.0, "error": solution.residual}
    for package, methods in (("quantecon", quantecon_methods), ("mdpsolver", mdpsolver_methods)):
        for name, run in methods(model) if find_spec(package) else ():
            if (first := patiently(run)) is None:
                yield {"solver": name, "note": f"stopped after {PATIENCE} s"}
                continue
            seconds = min(first[0], (patiently(run) or first)[0])
            error = np.abs(first[1] - solution.value).max()
            yield {"solver": name, "seconds": seconds, "times_slower": seconds / ours, "error": error}


def speeds() -> list[dict[str, object]]:
    cases = [(SMALL, "built"), (LARGE, "built"), (HUGE, "built"), (LARGE, "binary"), (LARGE, "hmp")]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:  # a new process each, for its peak memory
        return [row for rows in pool.map(speed, *zip(*cases, strict=True)) for row in rows]


def main(earlier: Path | None = None, only: str | None = None) -> None:
    for name, measure in (("speed", speeds), ("reading", partial(reading, earlier)), ("peers", peers)):
        if only in (None, name):
            table = pd.DataFrame(measure())
            table.to_csv(
                RESULTS / f"solver_{name}.csv", index=False, float_format="%.4g", lineterminator="\n"
            )
            print(f"{name}\n{table.to_string(index=False, na_rep='')}\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", type=Path, metavar="FOLDER")
    parser.add_argument("--only", choices=["speed", "reading", "peers"])
    main(**vars(parser.parse_args()))
