import json

import numpy as np
import pytest
from helpers.project import TOP

from supersky.formats.csv_table import read_table
from supersky.paper.claims import Claim
from supersky.paper.scorecard import scorecard_table, verdict


@pytest.mark.parametrize(
    ("relation", "low", "high", "expected"),
    [
        ("about", 0.95, 1.05, "reproduced"),
        ("about", 1.05, 1.15, "too few trials"),
        ("about", 0.5, 0.85, "differs"),
        ("about", np.nan, np.nan, "too few trials"),
        ("at least", 5, 6, "reproduced"),
        ("at most", 5, 6, "differs"),
    ],
)
def test_verdicts(relation, low, high, expected):
    assert verdict(Claim("", "", 1, 0.1, None, relation), low, high) == expected


def test_the_published_scorecard_follows_from_its_tables_and_would_notice_a_change():
    directory = TOP / "results" / "published" / "tables"
    tables = {path.name.partition("_")[0]: read_table(path) for path in directory.glob("*_*.csv")}
    conditions = json.loads((directory / "scorecard.json").read_text())["parameters"]
    published, again = read_table(directory / "scorecard.csv"), scorecard_table(tables, conditions)
    assert list(again.verdict) == list(published.verdict)
    assert again.ours.to_numpy() == pytest.approx(published.ours, rel=1e-4)
    for name in ("fig03", "fig04"):
        tables[name][["median", "median_low", "median_high"]] -= 0.2
    changed = scorecard_table(tables, conditions).set_index("claim").verdict
    assert changed["median_no_interp"] == "differs"

    elsewhere = scorecard_table(tables, conditions | {"frequencies": [50]}).set_index("claim")
    assert list(elsewhere.verdict[["median_interp", "least_s"]]) == ["too few trials"] * 2
    assert elsewhere.verdict["refinement_break"] == changed["refinement_break"] != "too few trials"
