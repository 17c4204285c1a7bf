"""Reading MLHMP's XML as a stream. Numbers are parsed, never evaluated, and entities are refused.

    <mlhmp>
      <quantities l="Reward"/>
      <proc><g><s l="stall"><a l="fill"><proc>
        <g><s l="young"><a l="keep"><q>8</q> <p t="s">0 0.5 1 0.5</p> <d>2</d></a></s></g>
        <g><s l="old"><a l="sell"><q>2</q> <p t="d">0</p> <d>1</d></a></s></g>
      </proc></a></s></g></proc>
    </mlhmp>

A `proc` holds stages `g`, which hold states `s`, which hold actions `a`. An action holds either a child `proc`
or its quantities `q`, successors `p` and duration `d`. The attribute `t` of `p` is `d` for one index, `s` for
pairs of index and probability, or `e` for one probability per index. Indices count the states of the next
stage, and then go on into the father's next stage. Text is UTF-8, unless a byte-order mark or the XML
declaration says otherwise. Any white space separates numbers.
"""

import re
from array import array
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import InputSource

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from herdsim.mdp._errors import InputError
from herdsim.mdp._types import Floats, Integers
from herdsim.mdp.formats._nested import Nested
from herdsim.mdp.formats._stages import CHILD, FATHER, MAX_LEVELS, NEXT, Address, Stages
from herdsim.mdp.formats._texts import Texts

_INSIDE = {
    "": ("mlhmp",),
    "mlhmp": ("i", "quantities", "sources", "proc"),
    "proc": ("g",),
    "g": ("s",),
    "s": ("a",),
    "a": ("q", "p", "d", "proc"),
}
MARKS = {b"\xff\xfe": "UTF-16", b"\xfe\xff": "UTF-16", b"\xef\xbb": "UTF-8"}
_HOLDS_TEXT = ("i", "sources", "q", "p", "d")
_NOT_IN_A_NUMBER = re.compile(r"[^0-9eE+\-.\s]")


class Head(NamedTuple):
    """What stands before the founder process."""

    weight_names: list[str]
    discounting: dict[str, Any]


@dataclass(frozen=True)
class Body:
    """The founder process. The fields are those of `Nested`, but an index has no scope yet."""

    stages: Stages
    state_labels: Texts
    owner: Integers
    action_labels: Texts
    weights: list[Floats]
    counts: Integers  # of each action's successors
    index: Integers
    chance: Floats
    has_child: Integers  # the actions that enter a child process


def joined(head: Head, body: Body) -> Nested:
    """An index counts the next stage's states, then goes on into the father's next stage."""
    stages, owner, index = body.stages, body.owner, body.index
    first_entry = np.append(0, np.cumsum(body.counts))
    scope = np.full(len(index), NEXT, np.int8)
    if len(body.has_child):
        ahead = np.repeat(stages.size[stages.reached(owner)[:, NEXT]].astype(np.int32), body.counts)
        leaves = (index >= ahead) & np.repeat(~stages.in_founder[owner], body.counts)
        np.subtract(index, ahead, out=index, where=leaves)
        scope[leaves] = FATHER
        scope[first_entry[body.has_child]] = CHILD
    return Nested(
        stages=stages,
        state_labels=body.state_labels,
        owner=owner,
        action_labels=body.action_labels,
        weight_names=head.weight_names,
        weights=body.weights,
        first_entry=first_entry,
        scope=scope,
        index=index,
        chance=body.chance,
        **head.discounting,
    )


def read_head(text: str) -> Head | None:
    """From a file's text up to its first <proc>; None if that is not a sound head."""
    reader, parser = _Reader(), create_parser(forbid_dtd=True)
    parser.setContentHandler(reader)
    reader.setDocumentLocator(parser)
    try:
        parser.feed(text + "<proc>")
    except (ValueError, SAXParseException):
        return None
    return reader.head() if reader.open == ["", "mlhmp", "proc"] else None


def read_hmp(path: Path) -> Nested:
    reader, parser = _Reader(), create_parser(forbid_dtd=True)
    parser.setContentHandler(reader)
    try:
        with path.open("rb") as file:
            source = InputSource()
            source.setByteStream(file)
            # An editor that changes the encoding adds a mark, and leaves the declaration as it was.
            if encoding := MARKS.get(file.peek(2)[:2]):
                source.setEncoding(encoding)
            parser.parse(source)
    except InputError as error:
        raise InputError(f"line {reader.line}: {error}") from None
    except DefusedXmlException:
        raise InputError(
            "XML entities and document type declarations are refused; remove the DOCTYPE"
        ) from None
    except SAXParseException as error:
        cause = error.getMessage()
        if reader.open[-1] and cause.startswith(("no element", "unclosed")):
            cause = f"the file is cut short inside <{reader.open[-1]}>"
        elif "invalid token" in cause:
            cause += (
                "; look for a bare & or <, or text that is not in the declared encoding (by default UTF-8)"
            )
        raise InputError(f"line {error.getLineNumber()}: not valid XML: {cause}") from None
    except (LookupError, ValueError) as error:
        raise InputError(f"line 1: its encoding cannot be read ({error}); save it as UTF-8") from None
    return joined(reader.head(), reader.body())


def _numbers(text: str, tag: str) -> list[float]:
    words = text.split()
    try:
        if not _NOT_IN_A_NUMBER.search(text):  # float() alone would take nan, 1_0 and other scripts' digits
            return list(map(float, words))
    except ValueError:
        pass
    plain = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
    word = next(word for word in words if not plain.fullmatch(word))
    hint = "; use a decimal point, and spaces between numbers" if "," in word else ""
    raise InputError(f"<{tag}> holds {word[:30]!r}, which is not a number{hint}")


def _row(kind: str | None, numbers: list[float]) -> tuple[list[float], list[float]]:
    """The indices and probabilities of a <p>."""
    if kind == "e":
        return [k for k, chance in enumerate(numbers) if chance], [chance for chance in numbers if chance]
    if kind == "d" and len(numbers) == 1:
        indices, chances = numbers, [1.0]
    elif kind == "s" and len(numbers) % 2 == 0:
        indices, chances = numbers[::2], numbers[1::2]
    else:
        raise InputError(
            f"<p t={kind!r}> with {len(numbers)} numbers: 'd' takes one index, 's' pairs of index and "
            "probability, and 'e' one probability for each state"
        )
    for index in indices:
        if not (0 <= index < 2**31 and index.is_integer()):
            raise InputError(f"<p> holds the index {index:g}, which is not the number of a state")
    if min(chances, default=0.0) < 0:
        raise InputError(f"<p> holds the probability {min(chances):g}")
    return indices, chances


class _Reader(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.line = 1
        self.open = [""]  # the tags that enclose the present place
        self._children: list[Counter[str]] = [Counter()]  # and what each has held so far
        self._address: list[int] = []
        self._states: list[int] = []
        self._text: list[str] = []
        self._parts: dict[str, list[float]] = {}
        self._kind: str | None = None
        self._root: dict[str, str] = {}
        self._addresses: list[Address] = []
        self._state_labels: list[str] = []
        self._action_labels: list[str] = []
        self._names = ["Duration"]
        self._owner, self._counts, self._enters = array("q"), array("q"), array("q")
        self._weights, self._index, self._chance = array("d"), array("d"), array("d")

    def setDocumentLocator(self, locator: Any) -> None:
        self._line_number = locator.getLineNumber

    def startElement(self, name: str, attrs: Any) -> None:
        self.line = self._line_number()
        parent, seen = self.open[-1], self._children[-1]
        if name not in _INSIDE.get(parent, ()):
            raise InputError(
                f"<{name}> cannot stand in <{parent}>" if parent else f"the root is <{name}>, not <mlhmp>"
            )
        if name in ("g", "s", "a"):
            self._address.append(seen[name])
        elif (
            seen["proc"]
            or (seen[name] and name != "quantities")
            or (name == "proc" and parent == "a" and seen)
        ):
            raise InputError(f"<{name}> cannot follow <{list(seen)[-1]}> in the same <{parent}>")
        seen[name] += 1
        self.open.append(name)
        self._children.append(Counter())
        self._text.clear()
        self._begin(name, parent, attrs)

    def _begin(self, name: str, parent: str, attrs: Any) -> None:
        if name == "p":
            self._kind = attrs.get("t")
        elif name == "a":
            self._owner.append(self._states[-1])
            self._action_labels.append(attrs.get("l", ""))
        elif name == "s":
            self._states.append(len(self._addresses))
            self._addresses.append(tuple(self._address))
            self._state_labels.append(attrs.get("l", ""))
        elif name == "proc" and parent == "a":
            if len(self._states) >= MAX_LEVELS:
                raise InputError(f"the limit is {MAX_LEVELS} levels")
            self._enters.append(len(self._counts))
            self._store([0.0] * len(self._names), [0.0], [1.0])
        elif name == "quantities":
            self._names.append(attrs.get("l") or f"Quantity {len(self._names)}")
        elif name == "mlhmp":
            self._root = dict(attrs)

    def characters(self, content: str) -> None:
        if self.open[-1] in _HOLDS_TEXT:
            self._text.append(content)
        elif not content.isspace():
            self.line = self._line_number()
            raise InputError(f"<{self.open[-1]}> cannot hold the text {content.strip()[:30]!r}")

    def endElement(self, name: str) -> None:
        self.open.pop()
        held = self._children.pop()
        if name in ("q", "p", "d", "i"):
            self._parts[name] = _numbers("".join(self._text), name)
        elif name == "a" and "proc" not in held:
            self._plain_action(held)
        elif name == "s":
            self._states.pop()
        elif name in ("mlhmp", "proc", "g") and _INSIDE[name][-1] not in held:
            raise InputError(f"<{name}> has no <{_INSIDE[name][-1]}>")
        if name in ("g", "s", "a"):
            self._address.pop()

    def _plain_action(self, held: Counter[str]) -> None:
        if "p" not in held or "d" not in held:
            raise InputError("an action needs <p> and <d>, or else a child <proc>")
        amounts, durations = self._parts["q"] if "q" in held else [], self._parts["d"]
        if len(amounts) != len(self._names) - 1:
            raise InputError(f"<q> holds {len(amounts)} numbers for {len(self._names) - 1} quantities")
        if len(set(durations)) != 1:
            raise InputError("<d> must hold one duration; a duration for each successor is not supported")
        self._store([durations[0], *amounts], *_row(self._kind, self._parts["p"]))

    def _store(self, weights: list[float], indices: list[float], chances: list[float]) -> None:
        self._weights.extend(weights)
        self._counts.append(len(indices))
        self._index.extend(indices)
        self._chance.extend(chances)

    def head(self) -> Head:
        return Head(self._names, self._discounting())

    def body(self) -> Body:
        return Body(
            stages=Stages.of(self._addresses),
            state_labels=Texts.of(self._state_labels),
            owner=np.asarray(self._owner),
            action_labels=Texts.of(self._action_labels),
            weights=list(np.asarray(self._weights).reshape(-1, len(self._names)).T),
            counts=np.asarray(self._counts),
            index=np.asarray(self._index).astype(np.int32),
            chance=np.asarray(self._chance),
            has_child=np.asarray(self._enters),
        )

    def _discounting(self) -> dict[str, Any]:
        """MDP2 repeats the rate in `b`, and puts its period in `dsl`. What other writers mean is unknown."""
        rates = self._parts.get("i", [])
        try:
            repeated, period = (float(self._root.get(name, 1)) for name in ("b", "dsl"))
        except ValueError:
            return {}
        if len(rates) != 1 or not (period == 1 or (repeated == rates[0] and 0 < period < np.inf)):
            return {}
        return {"interest": rates[0] or None, "stages_per_year": period}
