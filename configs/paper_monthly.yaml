# The paper's monthly design, as its text describes it. Point the three paths at your own files.
# For the published table, which the authors' scripts made differently, see replication.yaml.
data:
  returns: ../data/returns_monthly.parquet
  factors: ../data/F-F_Research_Data_5_Factors_2x3.csv
  benchmark: ../data/index_monthly.parquet
  start: 1980-01
  end: 2019-12
backtest: {window: 180, rebalance: monthly, cost_bps: 10, on_ruin: continue}
targets: {return: 0.007974, risk: 0.05}
methods:
  - ew
  - index
  - fgl
  - fclime
  - flw
  - fnlw
  - {method: poet, threshold: 0.5}
  - projected_poet
  - fgl_ff1
  - fgl_ff3
  - fgl_ff5
  - ff1
  - ff3
  - ff5
output: ../results-paper-monthly
