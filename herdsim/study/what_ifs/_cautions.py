"""What a reader must know about one variant before she trusts its difference."""

import re
from collections.abc import Iterator

from herdsim.scenario import Scenario
from herdsim.study.what_ifs._outcome import Outcome
from herdsim.study.what_ifs._variants import Variant

_SHRUNK = 0.9  # of the herd's size in the first year


def on_change(variant: Variant, scenario: Scenario) -> Iterator[str]:
    """Where a key does more, or less, than its name suggests. `scenario` is the unchanged one."""
    changed, new = variant.changed, variant.scenario
    if not changed:
        yield "The herd already has these values."
    if "herd.stalls" in changed:
        yield f"Money is divided by the unchanged herd's {scenario.herd.stalls:,} stalls, not by {new.herd.stalls:,}."
        limits = [f"restraints.{name}.limit" for name in new.restraints]
        limits += ["herd.buying_limit"] * (new.herd.buying == "limited")
        if scaled := [key for key in limits if key not in changed]:
            yield f"The herd's {' and '.join(scaled)} changes with its stalls, as it is given per stall."
    if classes := [key for key in changed if re.search(r"[._]classes$", key)]:
        yield f"{classes[0]} is how finely the model sees the herd. Its difference is no gain that a farm can have."
    if options := [key for key in changed if key.endswith(".enabled")]:
        yield f"{options[0]} changes what the model counts. To value a measure, --set it and vary its keys."
    if "cow.heifers.months" in changed and "cow.heifers.cost" not in changed:
        yield "The whole rearing costs as much as before (cow.heifers.cost), and she gives as much milk."
    if "herd.buying_limit" in changed and new.herd.buying != "limited":
        yield f'herd.buying_limit has no effect, because herd.buying is "{new.herd.buying}", not "limited".'


def on_outcome(policy: str, outcome: Outcome) -> Iterator[str]:
    size = outcome.yearly["herd_size"]
    first, last = size[..., 0].mean(), size[..., -1].mean()
    if died := (size[..., -1] == 0).mean():
        yield f"Under {policy}, {died:.1%} of the herds died out. The figures depend on the horizon."
    elif last < _SHRUNK * first:
        yield f"Under {policy} the herd shrinks from {first:,.0f} to {last:,.0f}. The figures depend on the horizon."
    if not outcome.converged and not outcome.exact:
        yield f"{policy} had not converged when it reached its last step. Raise fitting.iterations."
