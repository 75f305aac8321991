import tracemalloc
from pathlib import Path

from supersky.workflow.jobs import simulate as simulate_job
from supersky.workflow.jobs.job import Job


def test_a_job_holds_one_row_group_at_a_time(tmp_path):
    metrics = Path(__file__).parents[1] / "formats" / "v1" / "metrics.json"
    parameters = {"name": "a", "family": "supersky", "seed": 0, "f1dot": [0, 0]}
    parameters |= {"frequencies": [100], "mismatch_pairs": [[0.3, 0.3]]}

    def peak_memory(trials):
        tracemalloc.start()
        simulate_job.run(Job({**parameters, "trials": trials}, [metrics], [tmp_path / "trials"]))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    few = peak_memory(300_000)
    assert peak_memory(3_000_000) < 1.5 * few
