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
  shapes:                        # each has the factor x^(1-alpha) (1-x)^beta, drawn for each replica
    g: {alpha: [0.9, 1.2], beta: [1.5, 5]}
    uv: {alpha: [0.4, 0.7], beta: [1.5, 3]}
    dv: {alpha: [0.4, 0.7], beta: [1.5, 4]}
    sea: {alpha: [1.05, 1.2], beta: [1, 10]}          # 2(ubar + dbar) + s + sbar
    dbar-ubar: {alpha: [0.3, 1], beta: [1, 10]}
    sea8: {alpha: [0.8, 1], beta: [1, 10]}            # ubar + dbar - s - sbar
    s-: {alpha: [0.4, 0.7], beta: [1, 10]}            # s - sbar

minimiser:                       # the prior's scale is chosen by the evidence: see docs/method.md
  iterations: 100

closure:                         # for `pdffit closure` alone
  truth: MSTW2008nlo_central_lowQ    # a truth that we fitted could not show our prior's bias
  fits: 25
  replicas: 40
  hold_out: [HERA_NC_300GEV_EP-SIGMARED, SLAC_NC_NOTFIXED_D_EM-F2]
