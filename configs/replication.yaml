# The published monthly table, with the choices that the authors' scripts make.
# benchmarks/replication.py prepares the four files; see docs/replication.md.
data:
  returns: {path: ../data/replication/returns.parquet, kind: excess_returns}
  factors: ../data/replication/factors.parquet
  benchmark: {path: ../data/replication/index.parquet, kind: excess_returns}
  membership: ../data/replication/membership.parquet
  strict: false
universe: {min_coverage: 0, max_stale: 180, fill: previous}
backtest: {window: 180, on_ruin: continue}
targets: {return: 0.007974, risk: 0.05, return_constraint: exact}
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
