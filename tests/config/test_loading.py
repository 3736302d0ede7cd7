from datetime import date
from pathlib import Path

import pytest

import fglbt
from fglbt.config.loading import load_config, parse_override
from fglbt.config.methods import resolve_methods
from tests.support import ROOT, write

BASE = "data:\n  returns: é.csv\n"


def loaded(text, *overrides):
    config = load_config(write("study/config.yaml", text), map(parse_override, overrides))
    resolve_methods(config.methods)
    return config


@pytest.mark.parametrize(
    "content",
    [
        BASE,
        BASE.encode("utf-8-sig"),
        BASE.encode("utf-16"),
        BASE.encode("cp1252"),
        BASE.replace("\n", "\r\n"),
        BASE.replace("  ", "\t"),
        BASE.replace(" ", "\xa0"),
        BASE + "constraints:\n",
    ],
)
def test_a_config_saved_in_any_way_has_paths_relative_to_itself(content):
    config = loaded(content)
    assert config.data.returns.path == Path("study/é.csv").absolute()
    assert config.output == Path("study/results").absolute()


def test_yaml_springs_no_surprises():
    config = loaded(
        "data: {returns: {path: r.csv, columns: [NO, ON, 0700, 10107, NULL]}}\n"
        "targets: {return: 1e-3}\nperiods: {2008: [2008, 2008-06]}\n"
    )
    assert config.data.returns.columns == ["NO", "ON", "0700", "10107", "NULL"]
    assert config.targets.return_ == 0.001
    assert config.periods == {"2008": (date(2008, 1, 1), date(2008, 6, 30))}


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "data.returns is required"),
        ("- a", "expected lines of key: value"),
        ("data: [", "not valid YAML"),
        (BASE + "backtest: {cost_bsp: 5}", "'backtest.cost_bsp'. Did you mean 'cost_bps'"),
        (BASE + "window: 60", "Did you mean 'backtest.window'"),
        (BASE + "backtest: {cost_bps: -1}", "backtest.cost_bps cannot be -1"),
        (BASE + "backtest: {cost_bps: true}", "backtest.cost_bps cannot be True"),
        (BASE + "backtest: {window: 2.5}", "backtest.window cannot be 2.5"),
        (BASE + "backtest: {rebalance: often}", "Expected daily, weekly, monthly"),
        (BASE + "targets: {risk: .nan}", "targets.risk cannot be"),
        (BASE + "  risk_free: 3", "rate a year such as 0.03"),
        (BASE + "  start: 2020-13-01", "data.start cannot be"),
        (BASE + "  returns: b.csv", "'returns' is repeated, on lines 2 and 3"),
        (BASE + "methods: [fgll]", "Did you mean 'fgl'"),
        (BASE + "methods: [os.system]", "unknown method"),
        (BASE + "methods: [fgl, fgl]", "'fgl' labels 2 entries"),
        (BASE + "methods: [{method: lw, penalty: 1}]", "unknown key 'methods.0.penalty'"),
        (BASE + "methods: [{method: fgl, penalty: 0}]", "methods.0.penalty cannot be 0"),
        (BASE + "methods: [{method: poet, robust: true}]", "no residual rows"),
        (BASE + "output: !!python/object/apply:os.getcwd []", "not valid YAML"),
        (BOMB, "aliases expanded"),
        ("a: &a [*a]", "aliases expanded"),
        ("#" * 300_000, "over the limit of 256 KB"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_config_names_the_key_and_the_remedy(text, message):
    with pytest.raises(fglbt.InputError, match=message):
        loaded(text)


def test_a_quoted_rate_is_a_number_and_not_a_path():
    assert loaded(BASE + "  risk_free: '0.03'").data.risk_free == 0.03


def test_overrides_reach_into_short_forms():
    config = loaded(BASE, "data.returns.kind=prices", "methods.0.factors=3", "portfolios=[gmv]")
    assert (config.data.returns.kind, config.data.returns.path.name) == ("prices", "é.csv")
    assert (config.methods[0], config.portfolios) == ({"method": "fgl", "factors": 3}, ["gmv"])


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("configs/paper_*.yaml")), ROOT / "configs/replication.yaml"],
    ids=lambda path: path.name,
)
def test_the_papers_designs_are_valid(path):
    assert len(resolve_methods(load_config(path).methods)) == 14


def test_methods_and_portfolios_may_be_joined_by_commas_as_in_flags():
    given = {"data": {"returns": "r.csv"}, "methods": "fgl, ew", "portfolios": "gmv,gmv_net"}
    config = load_config(given)
    assert (config.methods, config.portfolios) == (["fgl", "ew"], ["gmv", "gmv_net"])
