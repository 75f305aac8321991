"""The tables behind Figures 3 to 7 and 11."""

from supersky.formats.csv_table import read_table, write_table
from supersky.paper.tables.relative_errors import (
    BANK_PARAMETERS,
    SETUP_PARAMETERS,
    ErrorPool,
    range_readings,
    with_orientation,
)
from supersky.workflow.jobs.job import Job
from supersky.workflow.jobs.pooling import pooled_summaries


def run(job: Job) -> None:
    summaries = pooled_summaries(job)
    pool, rival = ErrorPool(summaries, "supersky"), ErrorPool(summaries, "global_correlation")
    tables = {
        "fig03": pool.curves(SETUP_PARAMETERS, ["all"]),
        "fig04": pool.curves(BANK_PARAMETERS, ["all"]),
        "fig05": pool.curves(SETUP_PARAMETERS, ["over_1_day"]),
        "fig06": pool.curves(BANK_PARAMETERS, ["over_1_day"]),
        "fig11": rival.curves(["span_days"], ["all", "contiguous_1_day", "contiguous_3_days"]),
        "range_readings": range_readings(pool),
    }
    tables["fig07"] = with_orientation(tables["fig05"], read_table(job.table("fig12")))
    for name, table in tables.items():
        write_table(job.table(name), job.parameters, table)
