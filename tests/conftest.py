import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import HealthCheck, find, settings, strategies

from fglbt.cli import cli
from fglbt.execution.memory import reuse_freed_memory

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The command line's own savings in page faults and garbage collection."""
    reuse_freed_memory()
    find(strategies.none(), lambda _: True)  # Hypothesis warns if it is first used after a freeze
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("FGLBT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("FGLBT_CACHE_MB", raising=False)
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def _blank_charts(monkeypatch, pytestconfig):
    """For tests that read no chart. Drawing is slow, so `make test` only builds each one."""
    if pytestconfig.getoption("markexpr") != "not slow":
        return
    monkeypatch.setattr("matplotlib.figure.Figure.draw", lambda figure, renderer: None)
    monkeypatch.setattr("matplotlib.figure.Figure.get_layout_engine", lambda figure: None)


@pytest.fixture
def command():
    """Run the command line in this process. A dict among the arguments becomes a config file."""

    def run(*arguments, status=0):
        words = []
        for argument in arguments:
            if isinstance(argument, dict):
                with open("config.yaml", "w", encoding="utf-8") as file:
                    yaml.safe_dump(argument, file)
                argument = "config.yaml"
            words.append(str(argument))
        result = CliRunner().invoke(cli, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
