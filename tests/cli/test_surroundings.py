"""What other tools leave in the environment, and failures from outside the package."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers.project import TOP
from helpers.samples import regular_setup
from matplotlib.image import imread

from supersky.cli.main import main
from supersky.cli.metric import metric

PLAN = ["-m", "supersky", "plan", "list.txt", "--freq", "99.9:100", "--trials", "100"]


@pytest.fixture
def python(tmp_path):
    np.savetxt(tmp_path / "list.txt", regular_setup(4, 2, 20).segments, "%d")

    def run(*arguments, **variables):
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(TOP / "src")} | variables,
            capture_output=True,
            text=True,
        )

    return run


def job(name, source, output, **parameters):
    parameters = json.dumps({"job": name, **parameters})
    return ["-m", "supersky.workflow.jobs", parameters, "--input", source, "--output", output]


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (EOFError("no more"), 2, "supersky: a file or stream ended too soon: EOFError('no more')"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_only_an_interrupt_is_silent(monkeypatch, capsys, error, code, message):
    def fail(**_options):
        raise error

    monkeypatch.setattr(metric, "callback", fail)
    with pytest.raises(SystemExit) as stop:
        main(["metric", __file__])
    assert (stop.value.code, capsys.readouterr().err) == (code, message + "\n")


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["inline", "module://matplotlib_inline.backend_inline"])
def test_pictures_are_drawn_whatever_backend_jupyter_names(python, tmp_path, backend):
    table = TOP / "results" / "published" / "tables" / "table2_comparison.csv"
    figure = {"drawn_by": "supersky.paper.figures.table2.draw", "figure_dpi": 30}
    for command in [*PLAN, "--histogram", "plan.png"], job("figure", table, "job.png", **figure):
        done = python(*command, MPLBACKEND=backend)
        assert done.returncode == 0, done.stderr
    assert all(imread(tmp_path / name).std() > 0 for name in ("plan.png", "job.png"))


@pytest.mark.parametrize(
    ("before", "backend"), [("", "svg"), ("import matplotlib; matplotlib.use('pdf')", "pdf")]
)
def test_a_notebook_keeps_its_backend_and_environment(python, before, backend):
    program = f"""{before}
import os, pathlib
from supersky.formats.picture_style import Figure, mpl, save_figure
save_figure(Figure, [pathlib.Path("blank.png")], 10)
print(os.environ["MPLBACKEND"], mpl.get_backend())
"""
    assert python("-c", program, MPLBACKEND="svg").stdout.split() == ["svg", backend]
