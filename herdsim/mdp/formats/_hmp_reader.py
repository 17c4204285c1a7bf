"""Reading MLHMP's XML as a stream. Numbers are parsed, never evaluated, and entities are refused."""

import re
from array import array
from collections import Counter
from pathlib import Path
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import InputSource

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from herdsim.mdp._errors import InputError
from herdsim.mdp.formats._nested import CHILD, FATHER, MAX_LEVELS, NEXT, Address, Nested, Stages

_INSIDE = {
    "": ("mlhmp",),
    "mlhmp": ("i", "quantities", "sources", "proc"),
    "proc": ("g",),
    "g": ("s",),
    "s": ("a",),
    "a": ("q", "p", "d", "proc"),
}
_MARKS = {b"\xff\xfe": "UTF-16", b"\xfe\xff": "UTF-16", b"\xef\xbb": "UTF-8"}
_HOLDS_TEXT = ("i", "sources", "q", "p", "d")
_NOT_IN_A_NUMBER = re.compile(r"[^0-9eE+\-.\s]")


def read_hmp(path: Path) -> Nested:
    reader, parser = _Reader(), create_parser(forbid_dtd=True)
    parser.setContentHandler(reader)
    try:
        with path.open("rb") as file:
            source = InputSource()
            source.setByteStream(file)
            # An editor that changes the encoding adds a mark, and leaves the declaration as it was.
            if encoding := _MARKS.get(file.peek(2)[:2]):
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
    return reader.nested()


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
            self._enters.append(len(self._index))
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

    def nested(self) -> Nested:
        """An index counts the next stage's states, then goes on into the father's next stage."""
        owner, counts = np.array(self._owner), np.array(self._counts)
        index, stages = np.array(self._index).astype(np.int64), Stages(self._addresses)
        ahead = np.repeat(stages.size[stages.reached(owner)[:, NEXT]], counts)
        in_child = np.array([len(address) > 2 for address in self._addresses])[owner]
        leaves = (index >= ahead) & np.repeat(in_child, counts)
        scope = np.where(leaves, FATHER, NEXT)
        index -= leaves * ahead
        scope[np.array(self._enters)] = CHILD
        return Nested(
            addresses=self._addresses,
            state_labels=self._state_labels,
            owner=owner,
            action_labels=self._action_labels,
            weight_names=self._names,
            weights=np.array(self._weights).reshape(-1, len(self._names)),
            first_entry=np.append(0, np.cumsum(counts)),
            scope=scope,
            index=index,
            chance=np.array(self._chance),
            **self._discounting(),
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
