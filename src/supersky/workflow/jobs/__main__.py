"""The command that rules call. It imports only what the one job needs."""

import argparse
import errno
import gc
import json
import os
import sys
import warnings
from importlib import import_module
from pathlib import Path

from supersky.errors import InputError, SetupWarning
from supersky.workflow.jobs.job import Job


def main() -> None:
    gc.set_threshold(100_000)  # importing makes many objects, and no garbage
    parser = argparse.ArgumentParser()
    parser.add_argument("parameters", type=json.loads)
    parser.add_argument("--input", type=Path, nargs="*")
    parser.add_argument("--output", type=Path, nargs="*")
    arguments = parser.parse_args()
    job = Job(arguments.parameters, arguments.input, arguments.output)
    warnings.simplefilter("ignore", SetupWarning)  # shown when the config was read
    try:
        import_module(f"supersky.workflow.jobs.{job.parameters['job']}").run(job)
    except InputError as error:
        sys.exit(f"supersky: {error}")
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        sys.exit(f"supersky: {error}. Make room on the disk, then run the same command again.")
    print("wrote", *job.outputs, sep="\n  ", flush=True)
    # The outputs are on the disk. Taking the libraries apart would cost each job a quarter second.
    os._exit(0)


main()
