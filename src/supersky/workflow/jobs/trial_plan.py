"""Which trials a setup's table holds, in which order, and from which random streams."""

import hashlib
import json

from supersky.constants import Case
from supersky.formats.provenance import Parameters

GROUP_ROWS = 2**17  # bounds a job's memory


def cases(parameters: Parameters) -> list[Case]:
    return [
        (float(frequency), float(coh), float(semi))
        for frequency in parameters["frequencies"]
        for coh, semi in parameters["mismatch_pairs"]
    ]


def row_groups(parameters: Parameters) -> list[tuple[Case, int, int]]:
    """(case, first trial, end) of each row group: all of them, or those of one chunk."""
    trials = parameters["trials"]
    groups = [
        (case, start, min(start + GROUP_ROWS, trials))
        for case in cases(parameters)
        for start in range(0, trials, GROUP_ROWS)
    ]
    chunk, chunks = parameters.get("chunk", (0, 1))
    return groups[chunk * len(groups) // chunks : (chunk + 1) * len(groups) // chunks]


def stream_seed(parameters: Parameters, case: Case) -> int:
    """A seed of its own for each setup and case, which no other setup or case can change."""
    key = json.dumps([parameters["seed"], parameters["name"], *case])
    return int.from_bytes(hashlib.sha256(key.encode()).digest()[:16])
