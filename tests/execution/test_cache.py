import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml

import fglbt
from fglbt.backtest import fit_cache
from tests.support import assert_identical, backtest, panel_frame, settings, write


def entries():
    return sorted(Path(os.environ["FGLBT_CACHE_DIR"]).rglob("*.fit"))


def computed(frame, *arguments, **options):
    return fglbt.run(settings(frame, *arguments, **options)).manifest["fits"]["computed"]


def test_only_new_windows_are_fitted():
    frame = panel_frame(31)
    assert computed(frame[:30]) == 6
    assert computed(frame[:30], backtest={"cost_bps": 50}, targets={"return": 0.02}) == 0
    assert computed(frame) == 1
    assert computed(frame, [{"method": "fgl", "name": "renamed"}, "lw"]) == 7
    assert_identical(fglbt.run(settings(frame)), backtest(frame))


def test_a_change_of_values_options_factors_or_code_refits(monkeypatch):
    frame = panel_frame(30)
    assert computed(frame) == 6
    assert computed(frame, [{"method": "fgl", "penalty": "aic"}]) == 6
    frame.iloc[1, 0] += 1e-9
    assert computed(frame) == 2
    for seed in (1, 2):
        factors = write("factors.csv", panel_frame(30, 1, seed).set_axis(["Mkt-RF"], axis=1))
        assert computed(frame, ["fgl_ff1"], data={"factors": factors}) == 6
    monkeypatch.setattr(fit_cache, "code_version", lambda patterns: "another")
    assert computed(frame) == 6


def test_damaged_entries_are_recomputed():
    config = settings(panel_frame(30), constraints={"long_only": True})
    first = fglbt.run(config)
    emptied, cut, flipped, swapped, other, _ = entries()
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-8])
    flipped.write_bytes(flipped.read_bytes()[:-3] + b"\x01\x02\x03")
    swapped.write_bytes(other.read_bytes())
    second = fglbt.run(config)
    assert second.manifest["fits"] == {"computed": 4, "reused": 2}
    assert_identical(first, second)


def test_the_size_cap_and_clearing(monkeypatch, command):
    monkeypatch.setenv("FGLBT_CACHE_MB", "1")
    computed(panel_frame(44, 120), ["lw"], portfolios=["gmv"], constraints={"max_weight": 1})
    assert 2**19 < sum(path.stat().st_size for path in entries()) <= 2**20
    assert ": 0 fits" in command("cache", "--clear").stdout
    assert entries() == []


def test_a_cache_that_cannot_be_written_is_a_warning(monkeypatch):
    monkeypatch.setenv("FGLBT_CACHE_DIR", write("a_file", "not a folder"))
    with pytest.warns(UserWarning, match="cannot be written"):
        assert computed(panel_frame(30)) == 6


def test_two_runs_at_once_share_a_cache_and_an_output():
    frame = panel_frame(50)
    config = settings(frame, output="results")
    with ThreadPoolExecutor(2) as pool:
        one, two = pool.map(fglbt.run, [config, config])
    assert_identical(one, two)
    assert len(fglbt.load_results("results").returns) == len(one.returns)
    assert computed(frame) == 0


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("stop", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_stopped_run_leaves_earlier_results_whole_and_resumes(stop, status):
    earlier = fglbt.run(settings(panel_frame(30), output="results"), cache=False)
    frame = panel_frame(300, 50)
    config = settings(frame, portfolios=["gmv"], output="results")
    arguments = [sys.executable, "-m", "fglbt", "run", write("config.yaml", yaml.safe_dump(config))]
    with subprocess.Popen(
        arguments,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while len(entries()) < 5 and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(getattr(signal, stop))
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert len(fglbt.load_results("results").returns) == len(earlier.returns)
    resumed = fglbt.run(config)
    assert resumed.manifest["fits"]["reused"] >= 5
    assert_identical(resumed, fglbt.run(config, cache=False))
