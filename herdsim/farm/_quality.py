"""Each listed cow's fat, protein and cell count, judged against her own herd by the filter."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from herdsim.animals import CONTENTS, MONTH, PASSING, PERMANENT, Cow, Richness, milk_premium
from herdsim.farm._estimate import Yields
from herdsim.farm._samples import Cells, Content, Sampled, Taken, changed_keys
from herdsim.mdp import Floats
from herdsim.records import LAST_DAY, Mask

_FOR_LEVEL = 3  # the fewest cows that can set the level by which they are judged
_SAME_TEST = 20  # days within which a sample and a yield tell of each other
_WORTH_SAYING = 0.03, 2.0  # in a reason: a price that far from the herd's, and a count that many times it
Samples = dict[str, pd.DataFrame]  # for each kind that the files have: cow, parity, day and value, in order


@dataclass(frozen=True, eq=False)
class Quality:
    """An entry exists only for an option that is on. A cow without samples is average."""

    settings: dict[str, Any] = field(default_factory=dict)  # the herd's own levels
    places: dict[str, Floats] = field(default_factory=dict)  # a trait of the model -> where she lies on it
    columns: dict[str, Floats] = field(default_factory=dict)  # for the ranking
    flags: dict[str, Mask] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def judge_quality(
    samples: Samples, cows: pd.DataFrame, cow: Cow, yields: pd.DataFrame, lasting_yield: Floats
) -> Quality:
    """`yields` has cow, parity, day, and the lead of each record over the curve."""
    found, contents = Quality(), [name for name in CONTENTS if name in samples]
    if cow.solids.enabled:
        _add_solids(found, samples, cows, cow, yields, lasting_yield)
    elif contents:
        found.notes.append(
            f"The files give {' and '.join(contents)}, but milk is paid by the kg here. To pay each cow's by its "
            "contents, add --set cow.solids.enabled=true, and your own cow.solids.fat_price and protein_price."
        )
    if cow.cell_count.enabled:
        _add_cells(found, samples, cows, cow)
    elif "cell_count" in samples:
        found.notes.append(
            "The files give cell counts, which are not used. To count their penalty, lost milk and risk, add "
            "--set cow.cell_count.enabled=true, and your own cow.cell_count.penalty."
        )
    return found


def _add_solids(
    found: Quality,
    samples: Samples,
    cows: pd.DataFrame,
    cow: Cow,
    yields: pd.DataFrame,
    lasting_yield: Floats,
) -> None:
    solids, lasting, said = cow.solids, np.zeros((len(CONTENTS), len(cows))), []
    for at, name in enumerate(CONTENTS):
        if name not in samples:
            found.notes.append(_on_lack(name, "solids"))
            continue
        frame = samples[name].assign(lead=_nearest(samples[name], yields, yields["lead"].to_numpy()))
        kind = _own_level(Content(solids, name), _taken(frame))
        solids, lasting[at] = kind.keys, _means(kind, frame, cows)[:, PERMANENT]
        found.flags[f"no {name} record"] = ~cows.index.isin(frame["cow"])
        said.append(f"{name} {getattr(solids, name):.2%} ({_extent(frame)})")
    usual = np.array([[solids.fat], [solids.protein]])
    hers = usual * np.exp(lasting - np.outer(solids.dilution, lasting_yield))
    price = cow.prices.milk + milk_premium(solids, *usual).item()
    found.settings.update(changed_keys("solids", cow.solids, solids))
    found.places["solids_class"] = Richness.of(solids).weights @ lasting
    found.columns["relative_price"] = (cow.prices.milk + milk_premium(solids, *hers)) / max(price, 1e-9)
    if said:
        found.notes.append(
            f"Each cow's milk is paid by her own lasting contents, judged against {' and '.join(said)}. Beyond "
            f"{solids.standard_fat:.2%} and {solids.standard_protein:.2%}, a kg of fat fetches {solids.fat_price:g} "
            f"and one of protein {solids.protein_price:g} (cow.solids), so such milk fetches {price:.3g} a kg."
        )


def _add_cells(found: Quality, samples: Samples, cows: pd.DataFrame, cow: Cow) -> None:
    cells, doublings = cow.cell_count, np.zeros(len(cows))
    if (frame := samples.get("cell_count")) is None:
        found.notes.append(_on_lack("cell_count", "cell_count"))
    else:
        kind = _own_level(Cells(cells), _taken(frame))
        cells, doublings = kind.keys, _means(kind, frame, cows)[:, PASSING]
        found.settings.update(changed_keys("cell_count", cow.cell_count, cells))
        found.flags["no cell count"] = ~cows.index.isin(frame["cow"])
        found.notes.append(
            f"Each cow's cell count is foreseen from her records ({_extent(frame)}), against {cells.usual[0]:,.0f} "
            f"thousand on day 100 of parity 1. A doubling is taken to cost {cells.yield_loss:.1%} of her milk, and to "
            f"multiply her risk of forced sale by {cells.sale_ratio:g}; "
            f"100,000 cells/ml cost {cells.penalty:g} a kg (cow.cell_count). Treatment, contagion and a limit on "
            "the tank are not counted."
        )
    found.places["cell_class"], found.columns["relative_cell_count"] = doublings, 2**doublings


def quality_facts(cow: Any) -> list[str]:
    """For the reason of a ranking's row."""
    lead, count = getattr(cow, "relative_price", 1.0) - 1, getattr(cow, "relative_cell_count", 1.0)
    price = f"milk worth {abs(lead):.0%} {'more' if lead > 0 else 'less'} a kg"
    cells = f"cell count {count:.0f} times the usual"
    return [price] * (abs(lead) >= _WORTH_SAYING[0]) + [cells] * (count >= _WORTH_SAYING[1])


def _on_lack(name: str, table: str) -> str:
    return (
        f"Warning: cow.{table} is on, but no cow has a usable {name} record, so each is taken to be average in it. "
        f"If the files have them, name them with --column {name}=HEADER."
    )


def _extent(frame: pd.DataFrame) -> str:
    return f"{len(frame):,} samples of {frame['cow'].nunique():,} cows"


def _own_level(kind: Sampled, taken: Taken) -> Sampled:
    """The scenario's curves, moved towards the herd by least squares: the more samples, the further."""
    if len(np.unique(taken.at.cow)) < _FOR_LEVEL:
        return kind
    ones, values = (
        kind.whitened(taken.at, each) for each in (np.ones(len(taken.value)), kind.deviations(taken))
    )
    level = ones @ values / (ones @ ones + 1 / kind.priors[0] ** 2)
    return kind.shifted(level * np.eye(len(kind.priors))[0])


def _means(kind: Sampled, frame: pd.DataFrame, cows: pd.DataFrame) -> Floats:
    """Cows x effects, in the middle of the coming month. While she is dry they stand still, as in the model."""
    latest = frame.groupby("cow").last().reindex(cows.index)
    tested = latest["day"].where(latest["parity"] == cows["parity"])
    day = np.fmax(cows["days_in_milk"], tested).fillna(LAST_DAY) + MONTH / 2
    day = day.mask(cows["dry"] & tested.notna(), tested + MONTH)
    ahead = pd.DataFrame({"cow": cows.index, "parity": cows["parity"], "day": day, "lead": 0.0})
    taken = _taken(pd.concat([frame, ahead]).sort_values(["cow", "parity", "day"], kind="stable"))
    return kind.filtered(taken.at, kind.deviations(taken)).mean[np.isnan(taken.value), :, 0]


def _taken(frame: pd.DataFrame) -> Taken:
    lead = frame["lead"].to_numpy() if "lead" in frame else np.zeros(len(frame))
    return Taken(Yields.of_list(frame), frame["value"].to_numpy(), lead)


def _nearest(wanted: pd.DataFrame, others: pd.DataFrame, values: Floats) -> Floats:
    """For each wanted record, the value of her nearest other one in that lactation; 0 if none is near."""
    left, right = (
        pd.DataFrame({"lactation": at.lactation, "day": at.day.astype(float)})
        for at in map(Yields.of_list, (wanted, others))
    )
    left, right = left.sort_values("day"), right.assign(value=values).sort_values("day")
    near = pd.merge_asof(left, right, on="day", by="lactation", direction="nearest", tolerance=_SAME_TEST)
    return near["value"].set_axis(left.index).sort_index().fillna(0.0).to_numpy()
