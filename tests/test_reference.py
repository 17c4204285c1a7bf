"""The reference and the citation keep up with the code."""

import re
import runpy
from pathlib import Path

import herdsim

ROOT = Path(__file__).parents[1]


def test_the_reference_is_current_and_has_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    made = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["reference"]()
    assert page == made, "run: python docs/make_reference.py"
    assert set(re.findall(r"\*\*`(\w+)`", page)) == {*herdsim.__all__, *herdsim.mdp.__all__}


def test_the_citation_is_of_this_version():
    assert f"\nversion: {herdsim.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
