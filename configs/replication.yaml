# The published monthly table, with the choices that the authors' scripts make.
# benchmarks/replication.py prepares the four files; see docs/replication.md.
data:
  returns: {path: ../data/replication/returns.parquet, kind: excess_returns}
  factors: ../data/replication/factors.parquet
  benchmark: {path: ../data/replication/index.parquet, kind: excess_returns}
  # The scripts admit a stock only if it has a return next month, which is look-ahead.
  membership: ../data/replication/membership.parquet
  strict: false
# They fill a gap with the return before it.
universe: {min_coverage: 0, max_stale: 180, fill: previous}
# They keep a strategy going after it has lost all its wealth.
backtest: {window: 180, on_ruin: continue}
# They hold MWC to its return target even when GMV exceeds it.
targets: {return: 0.007974, risk: 0.05, return_constraint: exact}
# They select one factor in every window, and shrink the residual covariance by Ledoit-Wolf.
# Their BIC comes from a determinant that overflows, so they always take the smallest penalty.
methods:
  - ew
  - index
  - {method: fgl, factors: 1, residual_covariance: ledoit_wolf, penalty: smallest}
  - {method: fclime, factors: 1}
  - {method: flw, factors: 1}
  - {method: fnlw, factors: 1}
  - {method: poet, factors: 1, threshold: 0.5}
  - {method: projected_poet, factors: 1}
  - {method: fgl_ff1, residual_covariance: ledoit_wolf, penalty: smallest}
  - {method: fgl_ff3, residual_covariance: ledoit_wolf, penalty: smallest}
  - {method: fgl_ff5, residual_covariance: ledoit_wolf, penalty: smallest}
  - ff1
  - ff3
  - ff5
output: ../results-replication
