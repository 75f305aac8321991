"""The scorecard and its pages."""

from supersky.formats.csv_table import read_table, write_table
from supersky.formats.files import write_text
from supersky.paper.scorecard import scorecard_html, scorecard_markdown, scorecard_table
from supersky.workflow.jobs.job import Job


def run(job: Job) -> None:
    tables = {p.name.partition("_")[0]: read_table(p) for p in job.inputs if p.suffix == ".csv"}
    scorecard, path = scorecard_table(tables, job.parameters), job.table("scorecard")
    write_table(path, job.parameters, scorecard)
    write_text(path.with_suffix(".md"), scorecard_markdown(scorecard))
    write_text(path.with_suffix(".html"), scorecard_html(scorecard))
