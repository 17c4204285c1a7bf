"""Policy iteration with as many digits as a model needs, for where 16 are too few."""

from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, getcontext, localcontext
from typing import NamedTuple

import numpy as np

from herdsim.mdp._chain import whole_chain
from herdsim.mdp._iteration import check_one_gain, moving_chain, still_changing
from herdsim.mdp._model import Floats, Integers, Model
from herdsim.mdp._objective import Found, Objective
from herdsim.mdp._policies import zero_state
from herdsim.mdp._reduction import ZERO, Budget, Reduction, decimal_rows, decimals

_DIGITS = 100  # beyond those that the span of the rewards and the chain's memory use up
_GUARD = 12  # the last digits, which rounding may have spoilt


class _Values(NamedTuple):
    gain: list[Decimal]
    value: list[Decimal]
    gain_size: list[Decimal]  # the same two sums with no term negative: what their rounding is a share of
    value_size: list[Decimal]
    visits: list[Decimal]
    memory: Decimal


def precisely(
    model: Model, objective: Objective, pair: Integers, limit: int | None, cause: str
) -> tuple[Found, Found]:
    """The given policy's values, and the optimum from there. With no `limit` the policy is kept."""
    sizes = np.abs(objective.reward[np.isfinite(objective.reward) & (objective.reward != 0)])
    digits = _DIGITS + (int(np.ptp(np.log10(sizes))) if len(sizes) else 0)
    with localcontext(Context(prec=digits, Emax=MAX_EMAX, Emin=MIN_EMIN)):
        process, pair = _Process(model, objective, Budget(cause), digits), pair.copy()
        for iteration in range(1, (limit or 1) + 1):
            chain = moving_chain(whole_chain, model, objective, pair, iteration)
            values = process.values(pair, [] if objective.discounted else chain.last_states.tolist())
            better, advantage = process.improved(pair, values)
            if iteration == 1:
                first = process.found(pair, values, advantage, 1)
            if limit is None or np.array_equal(better, pair):
                if not objective.discounted:
                    gains = np.array(values.gain, float)
                    check_one_gain(model, gains, float(min(values.gain_size)))
                return first, first if iteration == 1 else process.found(pair, values, advantage, iteration)
            pair = better
    raise still_changing(limit or 1)


class _Process:
    """A model and its objective in decimals."""

    def __init__(self, model: Model, objective: Objective, budget: Budget, digits: int) -> None:
        budget.spend(30 * model.transitions.nnz)
        self.model, self.discounted, self.budget, self.digits = model, objective.discounted, budget, digits
        self.rows = decimal_rows(model.transitions, model.pair_state.tolist())
        self.reward, scale = decimals(objective.reward), decimals(objective.scale)
        nothing = [ZERO] * model.n_pairs
        self.leak, self.time = ([1 - s for s in scale], nothing) if self.discounted else (nothing, scale)
        if self.discounted:
            self.rows = [{j: s * p for j, p in row.items()} for s, row in zip(scale, self.rows, strict=True)]

    def values(self, pair: Integers, roots: list[int]) -> _Values:
        """Table 1, step 2. The roots have value 0."""
        chosen, states = pair.tolist(), range(len(pair))
        chain = Reduction([self.rows[k] for k in chosen], [self.leak[k] for k in chosen], roots, self.budget)
        memory = max(chain.totals([Decimal(1)] * len(pair))) + 1
        if (needed := self.digits + 2 * memory.adjusted()) > getcontext().prec:
            getcontext().prec = needed + _GUARD
            return self.values(pair, roots)
        reward, time = [self.reward[k] for k in chosen], [self.time[k] for k in chosen]
        size, cycle = [abs(amount) for amount in reward], chain.gathered(time)
        gain, gain_size = (
            chain.totals([ZERO] * len(pair), {root: earned[root] / cycle[root] for root in roots})
            for earned in (chain.gathered(reward), chain.gathered(size))
        )
        value = chain.totals([reward[s] - gain[s] * time[s] for s in states])
        value_size = chain.totals([size[s] + gain_size[s] * time[s] for s in states])
        return _Values(gain, value, gain_size, value_size, chain.visits(), memory)

    def improved(self, pair: Integers, values: _Values) -> tuple[Integers, Floats]:
        """Step 3: first the gain that a pair leads to, then its value. Also each pair's lead in value."""
        self.budget.spend(6 * self.model.transitions.nnz)
        gain, value, gain_size, value_size = values[:4]
        rounding = Decimal(10) ** (_GUARD - getcontext().prec)
        leads, advantage = [], np.empty(self.model.n_pairs)
        for k, s in enumerate(self.model.pair_state.tolist()):
            rise = rise_size = ZERO
            lead = self.reward[k] - gain[s] * self.time[k] - self.leak[k] * value[s]
            size = abs(self.reward[k]) + gain_size[s] * self.time[k] + value_size[s]
            for j, chance in self.rows[k].items():
                rise += chance * (gain[j] - gain[s])
                rise_size += chance * (gain_size[j] + gain_size[s])
                lead += chance * (value[j] - value[s])
                size += chance * value_size[j]
            if lead.is_infinite():  # barred
                rise = lead
            elif abs(lead) <= rounding * size:
                lead = ZERO
            leads.append((rise if abs(rise) > rounding * rise_size else ZERO, lead))
            advantage[k] = lead
        better, first = pair.copy(), self.model.first_pair.tolist()
        part = 0 if any(rise > 0 for rise, _ in leads) else 1
        for state, current in enumerate(pair.tolist()):
            best = max(range(first[state], first[state + 1]), key=leads.__getitem__)
            if leads[best][part] > leads[current][part]:
                better[state] = best
        return better, advantage

    def found(self, pair: Integers, values: _Values, advantage: Floats, iterations: int) -> Found:
        if self.discounted:
            return Found(pair, np.array(values.value, float), None, iterations, advantage=advantage)
        visits = values.visits
        if sum(size == 0 and count == 1 for size, count in zip(values.value_size, visits, strict=True)) == 1:
            # One closed class: which values are outlandish shows from the state that is visited most.
            values = self.values(pair, [max(range(len(pair)), key=visits.__getitem__)])
        reward = [abs(self.reward[k]) for k in pair.tolist()]
        turnover = sum((r * v for r, v in zip(reward, visits, strict=True)), ZERO) / sum(visits)
        rough, sizes = np.array(values.value, float), np.array(reward, float)
        zero = values.value[zero_state(self.model, rough, sizes, float(turnover), float(values.memory))]
        value = np.array([each - zero for each in values.value], float)
        return Found(pair, value, float(max(values.gain)), iterations, advantage=advantage)
