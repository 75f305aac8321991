"""The tables behind Figures 8 to 10."""

from supersky.formats.csv_table import write_table
from supersky.paper.tables.distributions import (
    detector_zeniths,
    mismatch_histogram_table,
    sky_map_table,
)
from supersky.workflow.jobs.job import Job
from supersky.workflow.jobs.pooling import pooled_summaries
from supersky.workflow.stored.metric_file import read_metric_file


def run(job: Job) -> None:
    summaries = pooled_summaries(job)
    contiguous, others = [], []
    for summary, path in zip(summaries, job.inputs_in("metrics"), strict=True):
        if summary.description["half"] == "top":
            summary.description.update(detector_zeniths(read_metric_file(path).setup))
            contiguous.append(summary)
        else:
            others.append(summary)
    write_table(job.table("fig08_sky_maps_contiguous"), job.parameters, sky_map_table(contiguous))
    write_table(job.table("fig09_sky_maps_spread"), job.parameters, sky_map_table(others))
    write_table(
        job.table("fig10_mismatch_histograms"), job.parameters, mismatch_histogram_table(summaries)
    )
