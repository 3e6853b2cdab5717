# The fragmentation functions of a toy pion, from pseudodata of e+e- annihilation. It needs no download.
# The tables are built at NLO from Q0 = 5 GeV: see docs/fragmentation.md. `pions` fits real data.
seed: 1
replicas: 100

datasets:                           # averages over bins of z; dsigma is in nb, and sqrts in GeV
  - name: udsc_10
    fk: {observable: dsigma, hadron: pion, tag: udsc, sqrts: 10.52, kinematics: fragmentation_toy_high_z.csv}
  - name: all_30
    fk: {observable: multiplicity, hadron: pion, sqrts: 30, kinematics: fragmentation_toy_high_z.csv}
  - name: all_Z
    fk: {observable: multiplicity, hadron: pion, sqrts: 91.2, kinematics: fragmentation_toy_wide_z.csv}
  - name: uds_Z
    fk: {observable: multiplicity, hadron: pion, tag: uds, sqrts: 91.2, kinematics: fragmentation_toy_wide_z.csv}
  - name: c_Z
    fk: {observable: multiplicity, hadron: pion, tag: c, sqrts: 91.2, kinematics: fragmentation_toy_low_z.csv}
  - name: b_Z
    fk: {observable: multiplicity, hadron: pion, tag: b, sqrts: 91.2, kinematics: fragmentation_toy_low_z.csv}

pseudodata:
  truth: Toy_pion_fragmentation
  level: 2                          # one draw of noise, and each replica resampled
  uncertainty: [0.03, 0.05]         # relative, drawn uniformly for each point

positivity:                         # g, u+, d+, s+, c+ and b+ at Q0
  - {fk: fragmentation_positivity.pineappl.lz4, weight: 1e4}

model:
  kind: fragmentation
  flavours: [Sigma, g, T3, T8, T15, T24]    # the toy's u+ and d+ differ, so T3 is fitted
  hidden: [100]
  activation: tanh
  start: spread
  exponents:                        # each has the factor z^(1-alpha) (1-z)^beta, drawn for each replica
    Sigma: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}
    g: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}
    T3: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}
    T8: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}
    T15: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}
    T24: {alpha: [0.8, 1.2], beta: [0.5, 1.5]}

minimiser:
  iterations: 100

closure:                            # for `pdffit closure` alone
  fits: 25
  replicas: 40
  hold_out: [all_30]
