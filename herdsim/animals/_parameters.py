"""How a scenario's parameters are declared: each with its meaning, unit, source and limits."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

ASSUMED = "assumption"
DAYS_PER_YEAR = 365.25
STORED = {"stored": True}  # the context of validation for keys that were read from a file

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
Shares = Annotated[list[Share], Field(min_length=1)]
Amounts = Annotated[list[Amount], Field(min_length=1)]

_LIMITS = {
    "ge": (operator.ge, "greater than or equal to"),
    "gt": (operator.gt, "greater than"),
    "le": (operator.le, "less than or equal to"),
    "lt": (operator.lt, "less than"),
}


@dataclass(frozen=True)
class Beyond:
    """What a value beyond a key's limits means.

    Files of format version 1 were written with such values. Those within `stored` make sense, and still open.
    """

    remark: str  # ends the warning or the refusal
    stored: tuple[float, float] | None = None


class Section(BaseModel):
    """A table of a scenario. Unknown keys, wrong types and NaN are refused."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, validate_default=True
    )

    @field_validator("*", mode="wrap")
    @classmethod
    def _within_limits(cls, value: Any, as_typed: Callable[[Any], Any], info: ValidationInfo) -> Any:
        """pydantic keeps one limit of each kind, and which one depends on its version. Here all of them hold."""
        field = cls.model_fields[str(info.field_name)]
        if fault := broken_limit(field, value):
            low, high = _beyond(field).stored or (1, 0)
            if info.context == STORED and low <= value <= high:
                return float(value)
            raise ValueError(fault)
        return as_typed(value)


WIDE_SPREAD = Beyond("a share: 10% is 0.1, and a yield below zero counts as zero", (0, 1))


def parameter(
    default: Any, meaning: str, unit: str = "", source: str = "", beyond: Beyond | None = None, **limits: Any
) -> Any:
    """Declare one key. Scenario files and the reference page take their comments from here."""
    field = Field(default, description=meaning, json_schema_extra={"unit": unit, "source": source}, **limits)
    field.metadata += [beyond] if beyond else []
    return field


def declared_limits(field: FieldInfo) -> list[tuple[str, float]]:
    """Those of the key and those of its type, such as ("le", 1)."""
    return [(kind, getattr(each, kind)) for each in field.metadata for kind in _LIMITS if hasattr(each, kind)]


def broken_limit(field: FieldInfo, value: Any) -> str:
    """The narrowest limit that a number breaks, in words; empty if it breaks none."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e100:
        return ""  # its type refuses it
    broken = [(kind, limit) for kind, limit in declared_limits(field) if not _LIMITS[kind][0](value, limit)]
    if not broken:
        return ""
    kind, limit = max(broken, key=lambda each: each[1] if each[0] in ("ge", "gt") else -each[1])
    fault = f"should be {_LIMITS[kind][1]} {str(limit).removesuffix('.0')}, not {value!r}"
    return f"{fault} ({remark})" if (remark := _beyond(field).remark) else fault


def _beyond(field: FieldInfo) -> Beyond:
    return next((each for each in field.metadata if isinstance(each, Beyond)), Beyond(""))


def beyond_limits(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each key whose value only a stored file may have, with the limit that it breaks."""
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        tables = {f"{name}.{key}": each for key, each in value.items()} if isinstance(value, dict) else {}
        for key, table in (tables or {name: value}).items():
            if isinstance(table, BaseModel):
                yield from beyond_limits(table, f"{prefix}{key}.")
        if fault := broken_limit(field, value):
            yield prefix + name, fault


def by_parity(values: list[Any], parity: int) -> Any:
    """The entry for a parity; the last entry stands for all later ones."""
    return values[min(parity, len(values)) - 1]
