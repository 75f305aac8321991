"""The table behind Figure 13."""

from supersky.formats.csv_table import write_table
from supersky.paper.tables.bank_sizes import setup_table, template_counts
from supersky.workflow.jobs.job import Job
from supersky.workflow.stored.metric_file import read_metric_file


def run(job: Job) -> None:
    space = job.parameters["template_counts"]
    rows = [
        file.description() | template_counts(file.setup, file.families, space)
        for file in map(read_metric_file, job.inputs)
    ]
    write_table(job.table("fig13_template_counts"), job.parameters, setup_table(rows))
