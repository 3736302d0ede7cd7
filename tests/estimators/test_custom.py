import numpy as np
import pytest
from sklearn.covariance import ledoit_wolf

import fglbt
from tests.support import net_row, panel_frame, settings, weights_of, write


def shrunk(returns):
    return ledoit_wolf(returns)[0]


def test_a_function_joins_with_or_without_a_factor_model():
    methods = ["lw", "flw", {"method": "mine", "name": "after_pca", "factors": "auto"}]
    results = fglbt.run(
        settings(panel_frame(30), methods), estimators={"mine": shrunk, "plain": shrunk}
    )
    np.testing.assert_allclose(weights_of(results, "plain"), weights_of(results, "lw"))
    np.testing.assert_allclose(weights_of(results, "after_pca"), weights_of(results, "flw"))


def test_a_changed_function_is_never_served_from_the_cache():
    config = settings(panel_frame(30), ["mine"])
    fglbt.run(config, estimators={"mine": shrunk})
    results = fglbt.run(config, estimators={"mine": lambda returns: np.eye(6)})
    np.testing.assert_allclose(weights_of(results, "mine"), 1 / 6)


@pytest.mark.filterwarnings("ignore:your code:UserWarning")
@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda r: 1 / 0, "ZeroDivisionError"),
        (lambda r: r, "shape (24, 6)"),
        (lambda r: np.full((6, 6), np.nan), "not finite"),
    ],
)
def test_a_broken_function_is_a_counted_failure(function, reason):
    results = fglbt.run(settings(panel_frame(30), ["lw"]), estimators={"mine": function})
    assert (net_row(results, "mine").failed_windows, net_row(results, "lw").failed_windows) == (
        6,
        0,
    )
    assert reason in results.diagnostics.status.iloc[-1]


def test_an_installed_package_offers_a_method_to_the_command_line(command, monkeypatch):
    write(
        "site/my_risk.py",
        "import numpy as np\ndef flat(returns, level):\n    return level * "
        "np.eye(returns.shape[1])\n",
    )
    write("site/my_risk-1.dist-info/METADATA", "Name: my-risk\nVersion: 1\n")
    write("site/my_risk-1.dist-info/entry_points.txt", "[fglbt.estimators]\nflat = my_risk:flat\n")
    monkeypatch.syspath_prepend("site")
    assert "my_risk:flat" in command("methods").stdout
    config = settings(panel_frame(30), [{"method": "flat", "options": {"level": 6}}], output="out")
    command("run", config)
    assert fglbt.load_results("out").formations.predicted_risk[0] == pytest.approx(1)
