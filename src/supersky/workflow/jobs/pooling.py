"""Reading the summaries that a job pools."""

from supersky.errors import InputError
from supersky.paper.tables.histograms import SetupSummary
from supersky.workflow.jobs.job import Job
from supersky.workflow.stored.summary_file import read_summary, read_summary_header

_SIGNALS = ("seed", "trials", "frequencies", "mismatch_pairs", "f1dot")
_GEOMETRY = ("detectors", "weights", "ref_time", "ephemeris_sha256")


def pooled_summaries(job: Job) -> list[SetupSummary]:
    """Refuses one of another config, which Snakemake lets pass if it lost a job's record."""
    paths = job.inputs_in("summaries")
    for path in paths:
        table = read_summary_header(path)["parameters"]["tables"]["supersky"]
        made_with = {key: table[key] for key in _SIGNALS}
        if table["setup"]["half"] != "own":
            made_with |= {key: table["setup"][key] for key in _GEOMETRY}
        for key, value in made_with.items():
            if value != job.parameters[key]:
                raise InputError(
                    f"{path}: made with {key} = {value}, but the config has "
                    f"{job.parameters[key]}; run again with --forceall"
                )
    return [read_summary(path) for path in paths]
