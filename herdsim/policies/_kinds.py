"""What the kinds of one herd's due replacements add to a decision about heads. The poorest are sold first."""

from herdsim.mdp import Floats, Integers, compiled_bare

_TIE = 1e-6  # money


@compiled_bare
def count_due(kinds: Integers, due_age: int, into: Integers) -> None:
    for kind in range(kinds.shape[1]):
        into[kind] = 0
        for age in range(due_age, len(kinds)):
            into[kind] += kinds[age, kind]


@compiled_bare
def kind_at(head: Integers, place: int) -> int:
    """The kind of the one in this place, counted from 0 for the poorest."""
    kind = 0
    while kind + 1 < len(head) and place >= head[kind]:
        place, kind = place - head[kind], kind + 1
    return kind


@compiled_bare
def part_with(head: Integers, premium: Floats, spare: int, offered: int, spread: float) -> tuple[float, int]:
    """Sell the `spare` poorest, and any more that are worth less than a bought one, less the `spread` of the prices.

    Returns what that changes beyond the trade in heads of the market's kind, and how many more are sold.
    """
    left, room, change, more = max(spare, 0), offered + min(spare, 0), 0.0, 0
    for kind in range(len(head)):
        sold = min(head[kind], left)
        swapped = min(head[kind] - sold, room - more) if premium[kind] + spread < -_TIE else 0
        change -= (sold + swapped) * premium[kind] + swapped * spread
        left, more = left - sold, more + swapped
    return change, more
