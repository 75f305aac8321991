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
from supersky.workflow.stored.summary_file import read_errors


def _pool(job: Job, family: str) -> ErrorPool:
    paths = job.inputs_in("summaries")
    return ErrorPool(pooled_summaries(job), family, lambda k: read_errors(paths[k], family))


def run(job: Job) -> None:
    pool, rival = _pool(job, "supersky"), _pool(job, "global_correlation")
    tables = {
        "fig03_error_by_setup": pool.curves(SETUP_PARAMETERS, ["all"]),
        "fig04_error_by_bank": pool.curves(BANK_PARAMETERS, ["all"]),
        "fig05_error_by_setup_over_1_day": pool.curves(SETUP_PARAMETERS, ["over_1_day"]),
        "fig06_error_by_bank_over_1_day": pool.curves(BANK_PARAMETERS, ["over_1_day"]),
        "fig11_global_correlation_error": rival.curves(
            ["span_days"], ["all", "contiguous_1_day", "contiguous_3_days"]
        ),
        "range_readings": range_readings(pool),
    }
    tables["fig07_orientation"] = with_orientation(
        tables["fig05_error_by_setup_over_1_day"], read_table(job.table("fig12_refinement"))
    )
    for name, table in tables.items():
        write_table(job.table(name), job.parameters, table)
