"""The scanner of large `.hmp` files gives what the general reader gives, or leaves the file to it."""

import re
from decimal import Decimal, localcontext

import numpy as np
import pytest
from mdp_examples import random_hierarchy

from herdsim import InputError
from herdsim.mdp import read_model, write_model
from herdsim.mdp.formats import _binary, _files, _hmp_scanner, _nested
from herdsim.mdp.formats._hmp_tokens import tokens
from herdsim.mdp.formats._texts import distinct_texts

HMP = """<?xml version="1.0" encoding="UTF-8"?>
<mlhmp l="ewe" b="0.1" dsl="2"><i>0.1</i><quantities l="Reward"/><quantities l="Lambs"/>
<proc><g><s l="pen"><a l="fill"><proc>
  <g><s l="får"><a l="buy"><q>-1 0</q><p t="d">1</p><d>0</d></a></s></g>
  <g><s l="thin"><a l="keep"><q>9 1.5</q><p t="s">1 0.25 0 0.75</p><d>2</d></a></s>
     <s><a><proc><g><s l="fed"><a l="wait"><q>3 0</q><p t="e">1</p><d>1 1</d></a></s></g></proc></a>
        <a l="sell"><q>4 0</q><p t="e">0 1</p><d>1</d></a></s></g>
  <g><s l="old"><a l="sell"><q>2 0</q><p t="e">1 0 0</p><d>1</d></a></s></g>
</proc></a></s></g></proc>
</mlhmp>
"""


def outcome(path):
    """Every bit of the model, or the message."""
    try:
        model = read_model(path)
    except InputError as error:
        return str(error)
    rows = model.transitions
    arrays = (model.first_pair, model.action_code, rows.data, rows.indices, rows.indptr)
    names = (model.labels, list(model.traits["label"]), model.action_names, list(model.quantities))
    roles = (model.main_states, model.duration, model.prices, model.interest, model.stages_per_year)
    return [each.tobytes() for each in (*arrays, *model.quantities.values())], names, roles


@pytest.fixture
def scanned(tmp_path, monkeypatch):
    """Compares the two readers on a file's content, and says whether the scanner took it."""

    def compare(content, chunk=97):
        (path := tmp_path / "ewe.hmp").write_bytes(content)
        monkeypatch.setattr(_hmp_scanner, "CHUNK_BYTES", chunk)
        monkeypatch.setattr(_files, "SCAN_FROM_BYTES", np.inf)
        general = outcome(path)
        monkeypatch.setattr(_files, "SCAN_FROM_BYTES", 0)
        assert outcome(path) == general, content
        return _hmp_scanner.scan_hmp(path) is not None

    return compare


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("", "", "utf-8"),
        ("\n", "\r\n", "utf-8-sig"),
        ("UTF-8", "UTF-8", "utf-16"),
        ("UTF-8", "ISO-8859-1", "utf-8-sig"),
        ("UTF-8", "windows-1252", "cp1252"),
        ('"', "'", "utf-8"),
        ("</a>", "</a\n>", "utf-8"),
        ("<g>", "<!-- </a><s l='no'> - --><g l='a>b/'>", "utf-8"),
        ('l="thin"', "ll='x' l = '\"a\"\t&lt;b>&#10;&#x725B;&amp;amp;\r\n/' t='e'", "utf-8"),
        ("1 0.25 0 0.75", "\n+1.\t.25 -0 75E-2 ", "utf-8"),
        ("9 1.5", "4.9e-324 1.7976931348623157e308", "utf-8"),
    ],
)
@pytest.mark.parametrize("chunk", [97, 2**20])
def test_usual_spellings_are_scanned(scanned, tmp_path, old, new, encoding, chunk):
    assert scanned(HMP.replace(old, new).encode(encoding), chunk)
    assert read_model(tmp_path / "ewe.hmp").traits["label"][1] == "får"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("9 1.5", "9 1<!-- -->.5"),
        ("9 1.5", "<![CDATA[9 1.5]]>"),
        ("9 1.5", "&#57; 1.5"),
        ("9 1.5", "9\u00a01.5"),
        ("<q>-1 0</q>", ""),
        ('<q>-1 0</q><p t="d">1</p>', '<p t="d">1</p><q>-1 0</q>'),
        ("<g>", "<?editor fold?><g>"),
        ("<proc><g>", "<!-- <proc> --><proc><g>"),
        ("<mlhmp", '<!DOCTYPE mlhmp [<!ENTITY nine "9">]><mlhmp'),
        ("</mlhmp>", "<i>0.2</i></mlhmp>"),
        ("</mlhmp>", ""),
        ("UTF-8", "klingon"),
        ("<proc><g>", "<proc><g>" + "<s><a><proc><g>" * 200),
        *(
            ("1.5", word)
            for word in ["nan", "1_0", "1,5", ".", "-", "1e", "1e+", "e5", "1.2.3", "1-2", "0x1"]
        ),
    ],
)
def test_the_rest_is_left_to_the_general_reader(scanned, old, new):
    assert not scanned(HMP.replace(old, new).encode())


@pytest.mark.parametrize("levels", [100, 101])
def test_the_limit_of_levels_is_the_same(scanned, levels):
    action = '<a><p t="d">0</p><d>1</d></a>'
    nest = "<proc><g><s><a>" * (levels - 1) + f"<proc><g><s>{action}</s></g></proc>"
    text = f"<mlhmp>{nest}{'</a></s></g></proc>' * (levels - 1)}</mlhmp>"
    assert scanned(text.encode()) == (levels == 100)


def test_changed_files_read_alike(scanned):
    """Whole elements are dropped, doubled and moved, so that most files stay well formed."""
    rng, taken = np.random.default_rng(0), []
    spare = ["<s/>", "<g/>", "<a/>", "<proc/>", "<q/>", "<d/>", "<p t='s'/>", "<!-- -->", "7", " ", "-", "e"]
    for _ in range(1500):
        text = HMP
        for _ in range(rng.integers(1, 3)):
            pieces = [m.span(1) for m in re.finditer(r"(?=(<(\w+)\b[^>]*>.*?</\2>|\d))", text, re.DOTALL)]
            (start, stop), other = (pieces[k] for k in rng.integers(1, len(pieces), size=2))
            new = ["", text[slice(*other)], spare[rng.integers(len(spare))]][rng.integers(3)]
            text = text[:start] + new + text[[start, stop][rng.integers(2)] :]
        taken.append(scanned(text.encode(), int(rng.integers(50, 900))))
    assert 0.1 < np.mean(taken) < 0.9


def test_other_tools_files_are_scanned(scanned, reference_data):
    files = sorted(reference_data.rglob("*.hmp"))
    assert files and all(scanned(path.read_bytes(), 1000) for path in files)


def test_numbers_are_pythons_to_the_last_bit():
    rng = np.random.default_rng(1)
    doubles = rng.integers(0, 0x7FE << 52, 20_000).view(float).tolist() + rng.random(20_000).tolist()
    words = [form % x for x in doubles for form in ("%r", "%.15g", "-%.18e", "%.25E")]
    words += [
        f"{m}e{e}"
        for m, e in zip(rng.integers(2**63, size=20_000), rng.integers(-345, 310, 20_000), strict=True)
    ]
    words += [f"{2**53 + k}{tail}" for k in range(20) for tail in ("", ".0", ".00000000000000000001", "0e-1")]
    words += [
        "-0",
        "0e999",
        "1e-999",
        "1e" + "9" * 30,
        "0." + "0" * 400 + "1e401",
        "1" + "0" * 400 + "e-400",
        "1e23",
    ]
    with localcontext(prec=800):  # halfway between two doubles, and just beside that
        for x in doubles[::10]:
            half = (Decimal(x) + Decimal(np.nextafter(x, np.inf))) / 2
            words += [f"{half:e}", f"{half:.17e}", f"{half:.18e}", f"{half:.30e}"]
    numbers = tokens(f"<q>{' '.join(words)}</q>".encode(), 1).numbers
    assert numbers.tobytes() == np.array([float(word) for word in words]).tobytes()


@pytest.mark.parametrize("common", [0, 0.5, 1])
def test_repeated_labels_are_told_apart(common):
    rng = np.random.default_rng(2)
    usual = ["keep", "kee", "keep ", "sell", "", "牛"]
    labels = [usual[rng.integers(6)] if rng.random() < common else f"k{k}" for k in range(2000)]
    content = np.frombuffer("".join(f"{label}\0" for label in labels).encode(), np.uint8)
    stops = np.flatnonzero(content == 0)
    assert list(distinct_texts(content, np.append(0, stops[:-1] + 1), stops).each()) == labels


def test_binary_files_read_alike_in_blocks_of_any_size(tmp_path, monkeypatch):
    write_model(random_hierarchy(3), tmp_path / "m_")
    whole = outcome(tmp_path / "m_")
    monkeypatch.setattr(_binary, "_BLOCK", 7)
    monkeypatch.setattr(_nested, "_BLOCK", 3)
    assert outcome(tmp_path / "m_") == whole and not isinstance(whole, str)
