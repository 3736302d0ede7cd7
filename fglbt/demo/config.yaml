# Run this with `fglbt run config.yaml`. Paths are relative to this file.
# Only data.returns is required. `fglbt check config.yaml` shows how the data was understood.

data:
  # 30 Ken French portfolios, monthly. For your own file, say what it holds:
  #   returns: {path: prices.csv, kind: prices}
  #   returns: {path: returns.xlsx, units: percent}
  returns: data/returns.csv
  factors: data/factors.csv     # observed factors; their RF column is the risk-free rate
  asset_type: portfolios        # remove this for stocks, so that splits and survivorship are checked
  groups:                       # for limits on groups, and the colours of `fglbt explain`
    Industry: [NoDur, Durbl, Manuf, Enrgy, Chems, BusEq, Telcm, Utils, Shops, Hlth, Money, Other]
    Size and value: [S1V1, S1V3, S1V5, S3V1, S3V3, S3V5, S5V1, S5V3, S5V5]
    Size and momentum: [S1M1, S1M3, S1M5, S3M1, S3M3, S3M5, S5M1, S5M3, S5M5]
  # frequency: monthly          # compound daily data to months
  # benchmark: index.csv        # one series, which becomes the method `index`
  # membership: members.csv     # dated flags, or asset, start, end
  # start: 1990-01

backtest:
  window: 60                    # rows; the default is 504 daily, 156 weekly or 120 monthly
  rebalance: monthly
  between_rebalances: drift     # or reset, to trade back to the target on every row
  cost_bps: 10

# `fglbt methods` lists them all. An entry can set options:
#   - {method: fgl, name: fgl_3, factors: 3, penalty: ebic}
methods: [fgl_capped, fgl, flw, poet, sample, ew]

# gmv: least variance. gmv_net: the same, trading only what is worth its cost.
# mwc: least variance with a return target. mrc: highest return at a risk target.
portfolios: [gmv, gmv_net, mwc, mrc]

# MRC aims at 10% risk a year, by a forecast that learns from its own past errors.
targets: {annual_risk: 0.1, calibrate: true}

# constraints: {long_only: true, max_weight: 0.2}

# Named periods are reported beside the calendar years.
# periods:
#   crisis: [2007-07, 2009-06]

# output: results               # the default; `fglbt sweep` uses results-sweep
