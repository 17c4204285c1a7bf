"""The mark "do not breed", under any policy."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from herdsim.animals import pairs_named
from herdsim.farm._standing import Standing
from herdsim.herd import Decision, Herd, Policy
from herdsim.mdp import Model
from herdsim.records import Mask


def heeding_marks(herd: Standing, policy: Policy) -> Policy:
    marked = herd.farm.cows["do_not_breed"].to_numpy(bool)
    return NotBreeding(policy, herd.animal.model, marked) if marked.any() else policy


class NotBreeding:
    """Stands in for a policy. Where that would breed a marked cow she is only kept, until she leaves."""

    def __init__(self, policy: Policy, model: Model, marked: Mask) -> None:
        """`marked` is for the first stalls, as the run opens."""
        self.policy, self.name, self._marked = policy, policy.name, marked
        breeds = np.array([name.startswith("breed") for name in model.action_names])[model.action_code]
        self._instead = np.where(
            breeds, pairs_named(model, "keep")[model.pair_state], np.arange(model.n_pairs)
        )
        self._stays = model.quantities["cow_months"] > 0
        self._still_here: WeakKeyDictionary[Herd, Mask] = WeakKeyDictionary()  # each batch has its own

    def decide(self, herd: Herd) -> Decision:
        decision, stalls = self.policy.decide(herd), slice(len(self._marked))
        if not isinstance(decision, Decision) or np.shape(decision.pair) != herd.state.shape:
            return decision  # the simulator says what is wrong with it
        pair = np.array(decision.pair, np.int64)
        here = self._still_here.get(herd, self._marked) & (herd.state[:, stalls] > 0)
        here &= self._stays.take(pair[:, stalls], mode="clip")
        pair[:, stalls][here] = self._instead.take(pair[:, stalls][here], mode="clip")
        self._still_here[herd] = here
        return replace(decision, pair=pair)
