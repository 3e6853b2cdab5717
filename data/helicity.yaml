# The proton's helicity distributions, from the world's inclusive polarised DIS in nnpdf-data.
# The tables are NLO from Q0 = 1 GeV: see `pdffit init helicity_nlo` and docs/helicity.md.
seed: 1
replicas: 100
resample: true

datasets:
  - {nnpdf: COMPASS15_NC_NOTFIXED_MUP_G1, fk: helicity_COMPASS15_P.pineappl.lz4}
  - {nnpdf: COMPASS15_NC_NOTFIXED_MUD_G1, fk: helicity_COMPASS15_D.pineappl.lz4}
  - {nnpdf: SMC_NC_NOTFIXED_MUP_G1, fk: helicity_SMC_P.pineappl.lz4}
  - {nnpdf: SMC_NC_NOTFIXED_MUD_G1, fk: helicity_SMC_D.pineappl.lz4}
  - {nnpdf: EMC_NC_NOTFIXED_MUP_G1, fk: helicity_EMC_P.pineappl.lz4}
  - {nnpdf: E142_NC_NOTFIXED_EN_G1, fk: helicity_E142_N.pineappl.lz4}    # A1, despite its name
  - {nnpdf: E143_NC_NOTFIXED_EP_G1, fk: helicity_E143_P.pineappl.lz4}
  - {nnpdf: E143_NC_NOTFIXED_ED_G1, fk: helicity_E143_D.pineappl.lz4}
  - {nnpdf: E154_NC_9GEV_EN_G1, fk: helicity_E154_N.pineappl.lz4}
  - {nnpdf: E155_NC_9GEV_EP_G1F1RATIO, fk: helicity_E155_P.pineappl.lz4}
  - {nnpdf: E155_NC_9GEV_EN_G1F1RATIO, fk: helicity_E155_N.pineappl.lz4}
  - {nnpdf: HERMES_NC_7GEV_EP_G1, fk: helicity_HERMES_P.pineappl.lz4}
  - {nnpdf: HERMES_NC_7GEV_ED_G1, fk: helicity_HERMES_D.pineappl.lz4}
  - {nnpdf: HERMES97_NC_7GEV_EN_G1, fk: helicity_HERMES97_N.pineappl.lz4, experiment: HERMES}
  - name: axial_charges          # the integrals of T3 and T8
    data: helicity_charges.csv
    fk: helicity_charges.pineappl.lz4
    process: Axial charges

cuts: {q2_min: 1, w2_min: 10}    # GeV^2
t0: iterate

positivity:                      # |Delta f| <= f for g, u+, d+ and s+, at Q^2 = 5 GeV^2
  - {fk: helicity_positivity.pineappl.lz4, weight: 1e4}

model:
  kind: helicity
  flavours: [Sigma, g, T3, T8]   # inclusive data see only q + qbar and g
  hidden: [100]
  activation: tanh
  start: spread
  exponents:                     # each has the factor x^(1-alpha) (1-x)^beta, drawn for each replica
    Sigma: {alpha: [0, 0.8], beta: [1.5, 3]}
    g: {alpha: [0, 0.8], beta: [3, 6]}
    T3: {alpha: [0, 0.7], beta: [1.5, 3]}
    T8: {alpha: [0, 0.7], beta: [1.5, 3]}

minimiser:
  iterations: 100

closure:                         # for `pdffit closure` alone
  truth: LesHouches_helicity_lowQ
  fits: 25
  replicas: 40
  hold_out: [HERMES_NC_7GEV_EP_G1]
