"""A run on one page: the scorecard, the figures, Table II, the searches and the config."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from supersky.formats.csv_table import read_table
from supersky.formats.design_summary import (
    JOBS,
    PICTURE,
    SEGMENTS,
    SETUP,
    SUMMARY,
    option_cells,
    read_design_summary,
)
from supersky.formats.document import Document, anchor
from supersky.paper.claims import ENTRY_TOLERANCE
from supersky.paper.scorecard import DIFFERS, add_claims, add_summary
from supersky.paper.tables.underestimation import S_COLUMNS
from supersky.workflow.catalogue import FIGURES, tables_behind

_S_TITLES = ["S⁰, no interpolation", "S⁰, with", "S⁰·⁵, no interpolation", "S⁰·⁵, with"]


def run_page(results: Path, config: dict[str, Any], searches: list[str]) -> Document:
    """For the files in `results`, whose addresses are relative to it."""
    page = Document(f"Wette (2015) reproduced (run: {config['run']})")
    parts = ["Scorecard", "Figures", "Table II", *["Searches"] * bool(searches), "Config"]
    page.paragraph("", [(part, anchor(part)) for part in parts])

    page.heading("Scorecard")
    scorecard = read_table(results / "tables" / "scorecard.csv")
    add_summary(page, scorecard)
    whole = "tables/scorecard" + (
        ".html" if (results / "tables/scorecard.html").exists() else ".md"
    )
    page.paragraph("", [("All claims", whole), ("CSV", "tables/scorecard.csv")])
    if len(differing := scorecard[scorecard.verdict == DIFFERS]):
        add_claims(page, differing)

    page.heading("Figures")
    page.paragraph(
        "The relative error is ε = (true \N{MINUS SIGN} predicted) / their mean, where the true "
        "mismatch is that of the F-statistic. It is positive where the metric under-estimates."
    )
    for name, figure in FIGURES.items():
        page.heading(figure.title, 3)
        page.picture(f"figures/{name}.png", figure.title)
        tables = (f"tables/{table}.csv" for table in tables_behind(name))
        page.paragraph(
            figure.caption, list(zip(["Its numbers", "Its curves"], tables, strict=False))
        )

    page.heading("Table II")
    page.paragraph(
        "Sˣ = \N{MINUS SIGN}log₁₀ p(ε > x): ours, and the paper's in brackets. A mark shows a gap "
        f"above {ENTRY_TOLERANCE} where either is 5 or less, and ∞ that no trial was above x.",
        [("Counts and intervals", "tables/underestimation.csv")],
    )
    tables = (
        read_table(results / "tables" / f"{n}.csv")
        for n in ("underestimation", "table2_comparison")
    )
    page.table(["setup", *_S_TITLES], _beside_the_papers(*tables), stress="≠")

    if searches:
        page.heading("Searches")
    for name in searches:
        _add_search(page, results, name)
    page.heading("Config")
    page.verbatim(
        yaml.safe_dump(config, default_flow_style=None, sort_keys=False, allow_unicode=True)
    )
    return page


def _beside_the_papers(ours: pd.DataFrame, comparison: pd.DataFrame) -> list[list[str]]:
    papers = {(row.setup, row.column): row.paper for row in comparison.itertuples()}

    def cell(value: float, paper: float | None) -> str:
        if paper is None:
            return _entry(value)
        differs = min(value, paper) <= 5 and abs(value - paper) > ENTRY_TOLERANCE
        return f"{'≠ ' * differs}{_entry(value)} ({_entry(paper)})"

    return [
        [
            row["setup"],
            *(cell(row[column], papers.get((row["setup"], column))) for column in S_COLUMNS),
        ]
        for row in ours.to_dict("records")
    ]


def _entry(value: float) -> str:
    return "∞" if np.isinf(value) else f"{value:.1f}"


def _add_search(page: Document, results: Path, name: str) -> None:
    summary = read_design_summary(results / "searches" / name / SUMMARY)
    asked, rows = summary["parameters"], list(map(option_cells, summary["candidates"]))
    page.heading(name, 3)
    page.paragraph(
        "The deepest search of {:g} to {:g} Hz and ".format(*asked["ranges"][0])
        + f"{asked['sky']} for {asked['budget']:g} core-hours, and then its near-ties. The depth "
        f"is at {asked['confidence']:.0%} confidence, in Gaussian noise and without follow-up.",
        [(file, f"searches/{name}/{file}") for file in (SEGMENTS, SETUP, JOBS, SUMMARY)],
    )
    page.table(list(rows[0]), [list(row.values()) for row in rows])
    page.picture(f"searches/{name}/{PICTURE}", "Depth against segment length and budget")
