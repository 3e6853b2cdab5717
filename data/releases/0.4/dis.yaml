# The proton from deep-inelastic scattering: HERA, NMC, BCDMS and SLAC, as nnpdf-data has them.
# The tables are NNLO (FONLL-C) from Q0 = 1 GeV: see `pdffit init dis_fonll`.
# Paths are relative to this file. A table that is not found there is looked for among the shipped.
seed: 1
replicas: 100
resample: true                   # each replica fits its own Monte Carlo copy of the data

datasets:
  - {nnpdf: HERA_NC_225GEV_EP-SIGMARED, variant: legacy, fk: HERA_NC_225GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_NC_251GEV_EP-SIGMARED, variant: legacy, fk: HERA_NC_251GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_NC_300GEV_EP-SIGMARED, variant: legacy, fk: HERA_NC_300GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_NC_318GEV_EP-SIGMARED, variant: legacy, fk: HERA_NC_318GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_NC_318GEV_EM-SIGMARED, variant: legacy, fk: HERA_NC_318GEV_EM.pineappl.lz4}
  - {nnpdf: HERA_CC_318GEV_EP-SIGMARED, variant: legacy, fk: HERA_CC_318GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_CC_318GEV_EM-SIGMARED, variant: legacy, fk: HERA_CC_318GEV_EM.pineappl.lz4}
  - nnpdf: NMC_NC_NOTFIXED_EM-F2
    variant: legacy
    fk: [NMC_RATIO_D.pineappl.lz4, NMC_RATIO_P.pineappl.lz4]
    operation: ratio
  - {nnpdf: NMC_NC_NOTFIXED_P_EM-SIGMARED, variant: legacy, fk: NMC_P.pineappl.lz4}
  - {nnpdf: BCDMS_NC_NOTFIXED_P_EM-F2, variant: legacy, fk: BCDMS_P.pineappl.lz4}
  - {nnpdf: BCDMS_NC_NOTFIXED_D_EM-F2, variant: legacy, fk: BCDMS_D.pineappl.lz4}
  - {nnpdf: SLAC_NC_NOTFIXED_P_EM-F2, variant: legacy, fk: SLAC_P.pineappl.lz4}
  - {nnpdf: SLAC_NC_NOTFIXED_D_EM-F2, variant: legacy, fk: SLAC_D.pineappl.lz4}

cuts: {q2_min: 3.49, w2_min: 12.5}    # GeV^2, for deep-inelastic data only
t0: iterate                      # or an LHAPDF set

positivity:                      # of u, d, s, their antiquarks and g, at Q^2 = 5 GeV^2
  - {fk: dis_positivity.pineappl.lz4, weight: 1e4}    # -1% of a typical xf costs 1 in chi2

model:
  flavours: [Sigma, g, V, V3, V8, T3, T8]
  hidden: [100]
  activation: tanh
  start: spread
  sum_rules: true
  exponents:                     # of x^(1-alpha) (1-x)^beta, drawn for each replica
    Sigma: {alpha: [1.05, 1.2], beta: [0.75, 2.75]}
    g: {alpha: [0.8, 1.2], beta: [2.5, 5.0]}
    V: {alpha: [0.4, 0.7], beta: [0.75, 2.75]}
    V3: {alpha: [0.2, 0.5], beta: [0.75, 2.75]}
    V8: {alpha: [0.4, 0.7], beta: [0.75, 2.75]}
    T3: {alpha: [0.3, 1.0], beta: [0.75, 2.75]}
    T8: {alpha: [0.6, 1.0], beta: [0.75, 2.75]}

minimiser:                       # the prior's scale is chosen by the evidence: see docs/method.md
  iterations: 100

closure:                         # for `pdffit closure` alone
  truth: pdffit_dis_mean_lowQ    # the mean of this card's own fit
  fits: 25
  replicas: 40
  hold_out: [HERA_NC_300GEV_EP-SIGMARED, SLAC_NC_NOTFIXED_D_EM-F2]
