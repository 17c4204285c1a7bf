"""How a scenario's parameters are declared: each with its meaning, unit, source and limits."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

ASSUMED = "assumption"
DAYS_PER_YEAR = 365.25

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
Shares = Annotated[list[Share], Field(min_length=1)]
Amounts = Annotated[list[Amount], Field(min_length=1)]


class Section(BaseModel):
    """A table of a scenario. Unknown keys, wrong types and NaN are refused."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, validate_default=True
    )


def parameter(default: Any, meaning: str, unit: str = "", source: str = "", **limits: Any) -> Any:
    """Declare one key. Scenario files and the reference page take their comments from here."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "source": source}, **limits)


def by_parity(values: list[Any], parity: int) -> Any:
    """The entry for a parity; the last entry stands for all later ones."""
    return values[min(parity, len(values)) - 1]
