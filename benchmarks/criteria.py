"""Whether other criteria than minimum variance change the advice of docs/comparison.md."""

import warnings

from common import daily_config, data_folder, later_markets, markets

import fglbt

_OPTIONS = {"half_life": "auto", "row_scaling": True}
_METHODS = ["fgl_capped", "fgl", "poet", "cv_eigen", "nlw", "lw_market"]


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    folder = data_folder(__doc__)
    config = {
        "methods": [{"method": name, **_OPTIONS} for name in _METHODS],
        "portfolios": ["mdp", "hrp"],
        "constraints": {"long_only": True},
        "inference": {"score": True},
        "output": None,
    }
    for name, keys in (markets(folder) | later_markets(folder)).items():
        if name == "India":  # its thousand stocks take ten times as long as all the others
            continue
        net = fglbt.run(config | {"data": keys["data"]}).summary.query("costs == 'net'")
        mdp, hrp = (net[net.portfolio == own].set_index("method") for own in ("mdp", "hrp"))
        table = hrp[
            ["log_likelihood", "log_likelihood_p_value", "annual_risk", "risk_lead_p_value"]
        ]
        table = table.assign(mdp=mdp.diversification_ratio).loc[_METHODS]
        print(f"\n{name}\n{table.round(4).to_string()}", flush=True)
    at_target = {
        "methods": ["fgl_capped", "fgl", "flw"],
        "portfolios": ["gmv", "erc", "mdp", "hrp"],
        "targets": {"volatility": 0.1},
        "constraints": {"max_leverage": 20},
        "output": None,
    }
    net = fglbt.run(daily_config(folder, **at_target)).summary.query("costs == 'net'")
    risks = net.pivot(index="method", columns="portfolio", values="annual_risk")
    print(f"\nAt a target of 10%\n{risks.round(4).to_string()}")


if __name__ == "__main__":
    main()
