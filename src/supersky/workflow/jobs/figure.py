"""One figure, as PNG and PDF."""

from pkgutil import resolve_name

from supersky.formats.csv_table import read_table
from supersky.formats.picture_style import save_figure
from supersky.workflow.jobs.job import Job


def run(job: Job) -> None:
    draw, table = resolve_name(job.parameters["drawn_by"]), read_table(job.inputs[0])
    save_figure(lambda: draw(table), job.outputs, job.parameters["figure_dpi"])
