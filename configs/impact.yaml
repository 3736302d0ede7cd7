# The main methods for a fund of one billion: `fglbt run configs/impact.yaml`.
# docs/costs.md shows the result. Put your own quotes and members in data/.
data:
  returns: ../data/quotes.parquet
  volumes: ../data/quotes.parquet
  membership: ../data/constituents.csv
backtest: {capital: 1e9}
methods: [fgl, fgl_tuned, flw, nlw, poet, gl, dcc_nl, ew]
portfolios: [gmv, gmv_net]
