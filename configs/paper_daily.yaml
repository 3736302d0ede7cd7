# The paper's daily design. Point the three paths at your own files.
data:
  returns: ../data/returns_daily.parquet
  factors: ../data/F-F_Research_Data_5_Factors_2x3_daily.CSV
  benchmark: ../data/index_daily.parquet
  start: 2000-01-20
  end: 2020-01-31
backtest:
  window: 504
  rebalance: monthly
  between_rebalances: reset
  cost_bps: 10
  on_ruin: continue
targets: {return: 0.000378, risk: 0.013}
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
periods:
  downturn 2002: [2002, 2002]
  downturn 2008: [2008, 2008]
  boom 2017: [2017, 2017]
  boom 2019: [2019, 2019]
output: ../results-paper-daily
