# What a card that extends `global` inherits if it is fitted in the evolution basis, without `shapes`.
exponents:                       # of x^(1-alpha) (1-x)^beta, drawn for each replica
  Sigma: {alpha: [1.05, 1.2], beta: [0.75, 2.75]}
  g: {alpha: [0.9, 1.2], beta: [2.5, 5.0]}
  V: {alpha: [0.4, 0.7], beta: [0.75, 2.75]}
  V3: {alpha: [0.2, 0.5], beta: [0.75, 2.75]}
  V8: {alpha: [0.4, 0.7], beta: [0.75, 2.75]}
  T3: {alpha: [0.3, 1.0], beta: [0.75, 2.75]}
  T8: {alpha: [0.6, 1.0], beta: [0.75, 2.75]}
  T15: {alpha: [1.05, 1.2], beta: [0.75, 2.75]}

positivity:                      # of u, d, s, their antiquarks and g, for x >= 5e-7 at Q^2 = 5 GeV^2
  - {fk: full_positivity_dense.pineappl.lz4, weight: 1e5}    # -0.3% of a typical xf costs 1 in chi2
  - {fk: full_positivity_F2c.pineappl.lz4, weight: 1e4}    # and of F2 for charm, at large x
