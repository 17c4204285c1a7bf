"""Writing MLHMP's XML in the form that MDP2 reads."""

from collections.abc import Iterator
from xml.sax.saxutils import quoteattr

import numpy as np

from herdsim.mdp._model import label_of
from herdsim.mdp.formats._nested import Nested, usual_duration
from herdsim.mdp.formats._stages import ANY, CHILD, FATHER, NEXT, action_numbers

OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<mlhmp l="Written by herdsim"'


def obstacle(nested: Nested) -> str | None:
    """Why the format cannot hold this nesting, if it cannot."""
    stages, counts = nested.stages, np.diff(nested.first_entry)
    first = nested.first_entry[:-1]
    has_child = stages.reached(nested.owner)[:, CHILD] >= 0
    plain_entry = (counts == 1) & (nested.scope[first] == CHILD) & (nested.index[first] == 0)
    in_founder = stages.in_founder[nested.owner]
    for wrong, cause in (
        (np.maximum.reduceat(nested.scope, first) == ANY, "skips a stage"),
        (
            has_child & ~(plain_entry & ~np.any(nested.weights, axis=0)),
            "does more than enter its child process",
        ),
        # MDP2 crashes on such a file.
        (
            in_founder & ~has_child & (stages.endless and has_child.any()),
            "has no child process, as others do",
        ),
    ):
        if wrong.any():
            action = int(wrong.argmax())
            owner = nested.owner[action]
            state = nested.state_labels.at(owner) or label_of(stages.address(owner))
            return f"state {state!r}, action {nested.action_labels.at(action)!r} {cause}"
    return None


def hmp_lines(nested: Nested) -> Iterator[bytes]:
    """The file, for a nesting without an `obstacle`."""
    duration = usual_duration(nested.weight_names)
    names = [name for name in nested.weight_names if name != duration]
    rate, period = float(nested.interest or 0), float(nested.stages_per_year)
    head = [
        f'{OPENING} b="{rate!r}" dsl="{period!r}" precision="1e-05" version="1.1">',
        f"  <i>{rate!r}</i>",
        *(f"  <quantities l={quoteattr(name)}/>" for name in names),
        "  <sources>0 1</sources>",
    ]
    for lines in (head, _Body(nested, duration, names).process((), "  "), ["</mlhmp>"]):
        yield from (f"{line}\n".encode() for line in lines)


class _Body:
    def __init__(self, nested: Nested, duration: str | None, names: list[str]) -> None:
        self._nested, column = nested, nested.weight_names.index
        self._amounts = np.column_stack(nested.weights)[:, [column(name) for name in names]]
        self._duration = nested.weights[column(duration)] if duration else np.ones(len(nested.owner))
        self._states = {address: state for state, address in enumerate(nested.stages.addresses)}
        self._actions: list[list[int]] = [[] for _ in nested.stages.addresses]
        for action, state in enumerate(nested.owner.tolist()):
            self._actions[state].append(action)
        self._number = action_numbers(nested.owner).tolist()
        stages = nested.stages
        self._ahead = stages.size[stages.reached(nested.owner)[:, NEXT]]

    def process(self, father: tuple[int, ...], indent: str) -> Iterator[str]:
        yield f"{indent}<proc>"
        stage = 0
        while (*father, stage, 0) in self._states:
            yield f"{indent}  <g>"
            position = 0
            while (state := self._states.get((*father, stage, position))) is not None:
                yield f"{indent}    <s l={quoteattr(self._nested.state_labels.at(state))}>"
                for action in self._actions[state]:
                    yield from self._action(action, (*father, stage, position), indent + "      ")
                yield f"{indent}    </s>"
                position += 1
            yield f"{indent}  </g>"
            stage += 1
        yield f"{indent}</proc>"

    def _action(self, action: int, address: tuple[int, ...], indent: str) -> Iterator[str]:
        nested = self._nested
        entries = slice(nested.first_entry[action], nested.first_entry[action + 1])
        scope, label = nested.scope[entries], quoteattr(nested.action_labels.at(action))
        if scope[0] == CHILD:
            yield f"{indent}<a l={label}>"
            yield from self.process((*address, self._number[action]), indent + "  ")
            yield f"{indent}</a>"
            return
        early = self._ahead[action] * (scope == FATHER)
        row = sorted(
            zip((nested.index[entries] + early).tolist(), nested.chance[entries].tolist(), strict=True)
        )
        successors = " ".join(f"{index} {chance!r}" for index, chance in row)
        amounts = " ".join(map(repr, self._amounts[action].tolist()))
        term = ' term="t"' if early.any() else ""
        yield (
            f'{indent}<a l={label}{term}><q>{amounts}</q><p t="s">{successors}</p>'
            f"<d>{float(self._duration[action])!r}</d></a>"
        )
