"""The table behind Figure 12."""

from supersky.formats.csv_table import write_table
from supersky.paper.tables.bank_sizes import bank_properties, setup_table
from supersky.workflow.jobs.job import Job
from supersky.workflow.stored.metric_file import read_metric_file


def run(job: Job) -> None:
    files = map(read_metric_file, job.inputs)
    rows = [file.description() | bank_properties(file.families) for file in files]
    write_table(job.table("fig12_refinement"), job.parameters, setup_table(rows))
