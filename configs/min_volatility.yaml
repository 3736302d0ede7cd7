# A long-only minimum-volatility fund that stays close to its parent index. docs/fund.md explains it.
# It runs on the made-up stocks of `fglbt simulate panel --out simulated`. Put your own files here.
data:
  returns: ../simulated/simulated_returns.parquet
  factors: ../simulated/simulated_factors.csv
  delistings: ../simulated/simulated_delistings.csv
  benchmark_weights: ../simulated/simulated_sizes.parquet
  groups: {path: ../simulated/simulated_groups.csv, columns: [sector, country]}
backtest:
  rebalance: {months: [5, 11]}
constraints:
  long_only: true
  max_weight: 0.015
  max_weight_multiple: 20               # times the asset's weight in the parent
  min_position: 0.0005
  active_group_weights: [-0.05, 0.05]   # every sector and country, less its weight in the parent
  max_turnover: 0.2                     # buys plus sells, so 10% one way
  soft: [max_turnover]                  # it gives way if nothing else is feasible
methods: [fgl_capped, parent]
portfolios: [gmv]
output: ../results-fund
