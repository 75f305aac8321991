"""The histograms of one setup."""

from supersky.formats.metric_file import read_metric_file
from supersky.formats.mismatch_table import read_mismatch_header, read_row_groups
from supersky.formats.summary_file import write_summary
from supersky.jobs.job import Job
from supersky.jobs.trial_plan import cases
from supersky.paper.tables.histograms import SetupSummary, accumulate


def run(job: Job) -> None:
    families, sources = {}, {}
    for path in job.inputs_in("mismatch"):
        made_with = read_mismatch_header(path)["parameters"]
        families[made_with["family"]] = accumulate(cases(made_with), read_row_groups(path))
        sources[made_with["family"]] = made_with
    description = read_metric_file(job.inputs_in("metrics")[0]).description()
    parameters = {**job.parameters, "seed": sources["supersky"]["seed"], "tables": sources}
    write_summary(job.outputs[0], parameters, SetupSummary(description, families))
