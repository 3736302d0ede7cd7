# Every method with and without weighted and scaled rows: `fglbt sweep configs/even_field.yaml`.
# docs/comparison.md shows the result. Put your own daily file in data/.
data:
  returns: ../data/returns_daily.parquet
methods:
  - fgl_capped
  - fgl
  - {method: fgl, name: fgl_risk, penalty: risk}   # with both options, this is fgl_tuned
  - gl
  - {method: gl, name: gl_risk, penalty: risk}
  - poet
  - cv_eigen
  - flw
  - nlw
  - lw_market
  - lw_correlation
  # The rivals with capped factors too.
  - {method: poet, name: poet_capped, factors: capped}
  - {method: cv_eigen, name: cv_eigen_capped, factors: capped}
  - {method: lw, name: lw_capped, factors: capped}
  - {method: nlw, name: nlw_capped, factors: capped}
  - {method: lw_market, name: lw_market_capped, factors: capped}
  - {method: lw_correlation, name: lw_correlation_capped, factors: capped}
portfolios: [gmv]
sweep:
  methods.*.half_life: [null, auto]
  methods.*.row_scaling: [false, true]
