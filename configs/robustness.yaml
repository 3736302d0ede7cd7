# The main methods over windows, costs and random subsets: `fglbt sweep configs/robustness.yaml`.
# docs/robustness.md shows the result. Put your own daily files in data/.
data:
  returns: ../data/returns_daily.parquet
  factors: ../data/F-F_Research_Data_5_Factors_2x3_daily.CSV
universe: {sample: 200}
methods: [fgl, fgl_tuned, flw, nlw, poet, dcc_nl]
portfolios: [gmv]
sweep:
  backtest.window: [252, 504, 1008]
  backtest.cost_bps: [10, 50]
  universe.seed: [1, 2, 3, 4, 5]
