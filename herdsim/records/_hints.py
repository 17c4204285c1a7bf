"""What a user says about her files."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from herdsim.mdp import InputError, suggestion
from herdsim.records._event_words import EVENTS
from herdsim.records._words import COWS, EVENT_MEANINGS, MEANINGS, MILK_UNITS, Vocabulary, meaning_named

DATE_ORDERS = ("day-first", "month-first")


@dataclass(frozen=True)
class Hints:
    columns: Mapping[str, str] = field(default_factory=dict)  # field -> header
    milk_unit: str | None = None
    date_order: str | None = None
    vocabulary: Vocabulary = COWS
    statuses: Mapping[str, str] = field(default_factory=dict)  # word -> meaning
    doubtful: str | None = None  # what to do where the herd cannot be as read; by default, stop
    # Fields whose column a saved mapping names, perhaps for another file.
    stored: frozenset[str] = frozenset()
    herd: str | None = None  # the one to read, of several in the files
    complete: Mapping[str, str] | Iterable[str] = ()  # the spans of an event log; see `given_spans`

    def __post_init__(self) -> None:
        of_cows = self.vocabulary in (COWS, EVENTS)  # one mapping serves a farm's lists and its logs
        fields = dict.fromkeys((*COWS.fields, *EVENTS.fields)) if of_cows else self.vocabulary.fields
        for name in self.columns:
            if name not in fields:
                raise InputError(f"--column: unknown field {name!r}; {suggestion(name, list(fields))}")
        for word, meaning in self.statuses.items():
            if meaning_named(meaning) is None:
                raise InputError(
                    f"--status {word}: unknown meaning {meaning!r}; write one of {', '.join(MEANINGS)}; "
                    f"for an event also {', '.join(EVENT_MEANINGS)}"
                )
        for flag, value, known in (
            ("--milk-unit", self.milk_unit, MILK_UNITS),
            ("--doubtful", self.doubtful, ("leave-out", "keep")),
            ("--date-order", self.date_order, DATE_ORDERS),
        ):
            if value not in (None, *known):
                raise InputError(f"{flag}: must be {' or '.join(known)}, not {value!r}")


def column_mapping(given: Mapping[str, str] | Iterable[str]) -> dict[str, str]:
    """From `{"milk": "Yield"}` or `["milk=Yield"]`."""
    if isinstance(given, Mapping):
        return dict(given)
    parts = [entry.partition("=") for entry in given]
    for name, equals, _ in parts:
        if not equals:
            raise InputError(f"--column {name}: write it as FIELD=HEADER, such as milk=Yield")
    return {name.strip(): header.strip() for name, _, header in parts}


def status_mapping(given: Mapping[str, str] | Iterable[str]) -> dict[str, str]:
    """From `{"Vendue": "gone"}` or `["Vendue=gone"]`."""
    if isinstance(given, Mapping):
        return {str(word): meaning for word, meaning in given.items()}
    parts = [entry.rpartition("=") for entry in given]
    for _, equals, entry in parts:
        if not equals:
            raise InputError(f"--status {entry}: write it as WORD=MEANING, such as Vendue=gone")
    return {word.strip(): meaning.strip() for word, _, meaning in parts}
