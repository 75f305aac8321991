#!/bin/bash
# Run the tests with each direct dependency at its lower bound. Arguments go to pytest.
#
# It needs uv. The environment is temporary. Set PYTHON to choose the interpreter, which should be
# the oldest that the project allows: old releases have no wheels for a new one.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$(dirname "$0")/.."

uv venv --quiet --seed --python "${PYTHON:-3.11}" "$work/venv"
export VIRTUAL_ENV="$work/venv" PATH="$work/venv/bin:$PATH" NUMBA_CACHE_DIR="$work/kernels"
unset PYTHONPATH

# Two steps, because the tools have no bounds and would be taken at their first releases.
uv pip compile --quiet --resolution lowest-direct --no-header --no-annotate \
    pyproject.toml --extra formats --output-file "$work/lowest.txt"
uv pip install --quiet --constraint "$work/lowest.txt" --editable '.[formats]' \
    --group install --group test

# The resolver silently passes over a bound that the others rule out, which would stay untested.
python - <<'END'
import sys
from importlib.metadata import requires, version

from packaging.requirements import Requirement
from packaging.version import Version

unreached = []
for needed in map(Requirement, requires("supersky")):
    if needed.marker is None or needed.marker.evaluate({"extra": "formats"}):
        installed = Version(version(needed.name))
        print(needed.name, installed)
        if any(s.operator == ">=" and Version(s.version) != installed for s in needed.specifier):
            unreached.append(needed.name)
if unreached:
    sys.exit(f"not at the lower bound: {', '.join(unreached)}")
END
python -m pytest "$@"
