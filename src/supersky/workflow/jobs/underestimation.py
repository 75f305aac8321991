"""Table II, and its comparison with the paper's."""

from supersky.formats.csv_table import write_table
from supersky.paper.tables.underestimation import comparison_table, underestimation_table
from supersky.workflow.jobs.job import Job
from supersky.workflow.jobs.pooling import pooled_summaries


def run(job: Job) -> None:
    table = underestimation_table(pooled_summaries(job))
    write_table(job.table("underestimation"), job.parameters, table)
    write_table(job.table("table2_comparison"), job.parameters, comparison_table(table))
