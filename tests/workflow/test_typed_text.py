"""Text in --config is as it was typed, although Snakemake takes it for a number or for YAML."""

import pytest
from helpers.project import ONE_SETUP, TOP, Run, snakemake
from snakemake.cli import parse_config

from supersky.workflow import config

PAPER = TOP / "config.yaml"


@pytest.mark.parametrize(
    ("key", "text"),
    [("run", name) for name in ("1.10", "2024_01", "007", "1e5", "True", "nan")]
    + [("ephemeris", name) for name in ("4.40", "de #440.bsp", "new: de440.bsp", "[de440]")],
)
def test_a_text_value(key, text):
    words = [f"{key}=earlier", f"{key}={text}", "setups=[{name: 1.10, segment_file: 010}]"]
    parsed = parse_config(words)
    loaded = config.load_config(PAPER, config.as_typed(parsed, parsed, words))
    assert loaded[key] == text
    assert loaded["setups"] == [{"name": "1.10", "segment_file": ["010"]}]


def test_a_module_keeps_the_value_that_it_was_given():
    assert config.as_typed({"run": "own"}, {"run": 1.1}, ["run=1.10"]) == {"run": "own"}


def test_a_name_that_arrives_as_a_number_gets_a_warning():
    with pytest.warns(UserWarning, match=r"the number 1\.1;"):
        assert config.load_config(PAPER, {"run": 1.10})["run"] == "1.1"


@pytest.mark.slow
def test_both_commands_write_under_the_name_as_typed(tmp_path):
    plan = Run(tmp_path, setups=ONE_SETUP).finish("--dry-run", "--config", "run=1.10")
    assert "results/1.10/figures" in plan
    words = "--config", "run=2024_01", f"setups={ONE_SETUP}"
    assert "results/2024_01/figures" in snakemake(tmp_path, "-n", "-s", TOP / "Snakefile", *words)
