"""Any scenario that the keys allow ends in finite figures under the bound, or in one clear message.

HERDSIM_EXAMPLES sets how many are drawn for each species.
"""

import os
import re
import warnings
from typing import Annotated, Literal, get_args, get_origin

import numpy as np
import pytest
from declared import BASES, declared, limits
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import herdsim
from herdsim.report._terminal import show_comparison
from herdsim.scenario._complaints import ScenarioWarning
from herdsim.scenario._scenario import _SPECIES

EXAMPLES = int(os.environ.get("HERDSIM_EXAMPLES", 10))
FIELDS = declared()
QUICK = {"simulation.replications": 6, "simulation.years": 3, "simulation.warm_up_years": 1}
QUICK |= {"fitting.replications": 8, "fitting.years": 10, "fitting.iterations": 1, "herd.stalls": 12}
SMALL = {
    "cow": {"cow.grid.genetic_classes": 2, "cow.grid.yield_classes": 2, "cow.grid.parities": 4},
    "sow": {"sow.grid.merit_classes": 3, "sow.grid.passing_classes": 2, "sow.grid.parities": 5},
    "annual_cow": {},
}
LARGEST = {"stalls": 30, "genetic_classes": 3, "yield_classes": 3, "merit_classes": 4, "passing_classes": 3}
LARGEST |= {"parities": 6}
NOT_FINITE = re.compile(r"\b(nan|inf)\b", re.IGNORECASE)


def values(kind, metadata, usual, largest=np.inf):
    """Within the declared limits: the limits themselves, anything between, or near the default; to 12 decimals."""
    if get_origin(kind) is Annotated:
        return values(get_args(kind)[0], get_args(kind)[1:], usual)
    if get_origin(kind) is Literal:
        return st.sampled_from(get_args(kind))
    if get_origin(kind) is list:
        each = values(get_args(kind)[0], (), usual[0])
        same_length = st.lists(each, min_size=len(usual), max_size=len(usual))
        return (
            same_length
            if isinstance(usual[0], float) and len(usual) > 3
            else same_length | st.tuples(each).map(list)
        )
    if kind is bool:
        return st.booleans()
    found = limits(metadata)
    low = max(
        np.nextafter(limit, np.inf) if name == "gt" else limit for name, limit in found if name[0] == "g"
    )
    high = min(largest, *(limit for name, limit in found if name[0] == "l"))
    if kind is int:
        return st.integers(low, high)
    near = st.sampled_from([0.5, 2, 0.1, 10, 0.8, 1.25]).map(lambda factor: factor * (usual or 1.0))
    return (near | st.sampled_from([low, high]) | st.floats(low, high)).map(
        lambda x: float(np.clip(round(x, 12), low, high))
    )


def value_of(key, usual=None):
    field = FIELDS[key]
    largest = LARGEST.get(key.rpartition(".")[2], np.inf)
    return values(field.annotation, field.metadata, usual or field.default, largest)


@st.composite
def legal_settings(draw, table):
    own = [key for key in FIELDS if key.startswith(f"{table}.") and FIELDS[key].annotation is not str]
    common = [key for key in FIELDS if key.startswith(("herd.", "decisions."))]
    keys = draw(st.lists(st.sampled_from(own), min_size=1, max_size=4, unique=True))
    keys += draw(st.lists(st.sampled_from(common), max_size=3, unique=True))
    chosen = {key: draw(value_of(key)) for key in keys}
    base = herdsim.load_scenario(BASES[table])
    quantities = _SPECIES[base.species][2](getattr(base, table))
    for name in "qr"[: draw(st.sampled_from([0, 0, 0, 1, 1, 2]))]:
        restraint = {"quantity": draw(st.sampled_from(quantities))}
        restraint["limit"] = draw(value_of("restraints.q.limit", draw(st.sampled_from([0.3, 20.0, 9000.0]))))
        restraint["levy"] = draw(value_of("restraints.q.levy", draw(st.sampled_from([0.3, 500.0]))))
        for key in ("settled", "carry_unused_days", "carry_excess_days", "young_stock"):
            restraint[key] = draw(value_of(f"restraints.q.{key}"))
        chosen[f"restraints.{name}"] = restraint
    return chosen


def numbers_in(value):
    if isinstance(value, dict | list):
        return [
            x for each in (value.values() if isinstance(value, dict) else value) for x in numbers_in(each)
        ]
    return [0 if isinstance(value, str) else value]


def check(table, chosen, capsys):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("always", ScenarioWarning)
        try:
            comparison = herdsim.compare(
                herdsim.load_scenario(BASES[table], QUICK | SMALL[table] | chosen), jobs=1
            )
        except herdsim.ConvergenceError as error:
            assert max(numbers_in(chosen)) > 1e6, (
                f"only figures far from any farm may defeat a method: {error}"
            )
            return
        except herdsim.InputError as error:
            message = str(error)
            assert message.startswith(BASES[table]) and "\n" not in message and not NOT_FINITE.search(message)
            assert re.search(rf"\b({table}|herd|restraints)[.:]", message), f"names no key: {message}"
            return
    show_comparison(comparison)
    assert not NOT_FINITE.search(" ".join([capsys.readouterr().out, *(str(each.message) for each in said)]))
    for row in comparison.summary.to_dict("records"):
        blank = [name for name, value in row.items() if not isinstance(value, str) and not np.isfinite(value)]
        assert all(re.sub("_ci_(low|high)$", "", name) in row.get("note", "") for name in blank), blank
    for name in ("differences", "yearly", "shadow_prices", "fitting", "actions", "rpo"):
        assert np.isfinite(getattr(comparison, name).select_dtypes("number")).all(axis=None), name
    assert np.isfinite(comparison._turnover.table).all(axis=None)
    # Net revenue is the bound less the regret, so this holds in every herd and not only on average.
    assert comparison.summary["net_revenue"].max() <= comparison.bound + 1e-6 * max(
        abs(comparison.bound), 1e3
    )


@pytest.mark.parametrize("table", BASES)
@settings(
    max_examples=EXAMPLES,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],  # shrinking would take minutes, and a case has few keys as it is
    suppress_health_check=list(HealthCheck),
)
@given(data=st.data())
def test_a_legal_scenario_gives_figures_or_one_message(table, data, capsys):
    check(table, data.draw(legal_settings(table)), capsys)
