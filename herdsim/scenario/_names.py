"""The built-in policies, in the order in which tables list them."""

from typing import Literal

PolicyName = Literal[
    "as-practised",
    "farmer-rule",
    "full-barn",
    "single",
    "single-waiting",
    "single-per-output",
    "shadow-price",
    "single-ranked",
    "multi",
    "multi-ben-ari-gal",
]

RULES_OF_THUMB = ("farmer-rule", "full-barn")
SINGLE_COMPONENT = ("single", "single-waiting", "single-per-output", "shadow-price", "single-ranked")
