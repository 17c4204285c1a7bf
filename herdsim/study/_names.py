"""The built-in policies, in the order in which tables list them."""

from typing import Literal

PolicyName = Literal[
    "farmer-rule",
    "single",
    "single-waiting",
    "single-per-output",
    "shadow-price",
    "multi",
    "multi-ben-ari-gal",
]
