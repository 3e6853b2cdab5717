# The fragmentation functions into pi+ + pi-, from e+e- annihilation at NLO: see docs/fragmentation.md.
# Run `pdffit grid fetch fragmentation` once. Each file says what it measures, and its table is built from that.
seed: 1
replicas: 100
resample: true

datasets:
  - {name: Belle, data: BELLE_PI_PLUS_MINUS.yaml}
  - {name: BaBar, data: BABAR_PI_PLUS_MINUS_PROMPT.yaml, cuts: {z_min: 0.076}}
  - {name: TASSO_12, data: TASSO_12_PI_PLUS_MINUS.yaml, experiment: TASSO}
  - {name: TASSO_14, data: TASSO_14_PI_PLUS_MINUS.yaml, experiment: TASSO}
  - {name: TASSO_22, data: TASSO_22_PI_PLUS_MINUS.yaml, experiment: TASSO}
  - {name: TPC, data: TPC_PI_PLUS_MINUS.yaml}
  - {name: TASSO_30, data: TASSO_30_PI_PLUS_MINUS.yaml, experiment: TASSO}
  - {name: TASSO_34, data: TASSO_34_PI_PLUS_MINUS.yaml, experiment: TASSO}
  - {name: TASSO_44, data: TASSO_44_PI_PLUS_MINUS.yaml, experiment: TASSO}
  - {name: TOPAZ, data: TOPAZ_PI_PLUS_MINUS.yaml}
  - {name: ALEPH, data: ALEPH_PI_PLUS_MINUS.yaml, cuts: {z_min: 0.02}}
  - {name: DELPHI, data: DELPHI_PI_PLUS_MINUS.yaml, cuts: {z_min: 0.02}}
  - {name: DELPHI_uds, data: DELPHI_PI_PLUS_MINUS_UDS.yaml, experiment: DELPHI, cuts: {z_min: 0.02}}
  - {name: DELPHI_b, data: DELPHI_PI_PLUS_MINUS_B.yaml, experiment: DELPHI, cuts: {z_min: 0.02}}
  - {name: OPAL, data: OPAL_PI_PLUS_MINUS.yaml, cuts: {z_min: 0.02}}
  - {name: SLD, data: SLD_PI_PLUS_MINUS.yaml, cuts: {z_min: 0.02}}
  - {name: SLD_uds, data: SLD_PI_PLUS_MINUS_UDS.yaml, experiment: SLD, cuts: {z_min: 0.02}}
  - {name: SLD_b, data: SLD_PI_PLUS_MINUS_B.yaml, experiment: SLD, cuts: {z_min: 0.02}}

cuts: {z_min: 0.075, z_max: 0.9}    # at the Z, the hadron's mass matters only at smaller z
t0: iterate

positivity:                         # g, u+, d+, s+, c+ and b+ at Q0
  - {fk: fragmentation_positivity.pineappl.lz4, weight: 1e4}

model:
  kind: fragmentation
  flavours: [Sigma, g, T8, T15, T24]    # T3 = 0, because isospin makes u+ = d+
  hidden: [100]
  activation: tanh
  start: spread
  exponents:                        # each has the factor z^(1-alpha) (1-z)^beta, drawn for each replica
    Sigma: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}
    g: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}
    T8: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}
    T15: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}
    T24: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}

minimiser:
  iterations: 100

closure:                            # for `pdffit closure` alone
  truth: Toy_pion_fragmentation
  fits: 25
  replicas: 40
  hold_out: [OPAL]
