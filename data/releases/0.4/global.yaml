# The proton from `dis_full` and 35 Drell-Yan, Tevatron and LHC datasets of NNPDF4.0.
# First run `pdffit grid fetch global`, once. The theory is that of `pdffit init global_fonll`.
# Paths are relative to this file. A table that is not found there is looked for among the shipped.
seed: 1
replicas: 100
resample: true                   # each replica fits its own Monte Carlo copy of the data
theory_folder: global            # the tables that `pdffit grid fetch global` makes

datasets:
  - nnpdf: NMC_NC_NOTFIXED_EM-F2
    variant: legacy_dw
    fk: [full_NMC_RATIO_D.pineappl.lz4, full_NMC_RATIO_P.pineappl.lz4]
  - {nnpdf: NMC_NC_NOTFIXED_P_EM-SIGMARED, variant: legacy, fk: full_NMC_P.pineappl.lz4}
  - {nnpdf: SLAC_NC_NOTFIXED_P_EM-F2, variant: legacy_dw, fk: full_SLAC_P.pineappl.lz4}
  - {nnpdf: SLAC_NC_NOTFIXED_D_EM-F2, variant: legacy_dw, fk: full_SLAC_D.pineappl.lz4}
  - {nnpdf: BCDMS_NC_NOTFIXED_P_EM-F2, variant: legacy_dw, fk: full_BCDMS_P.pineappl.lz4}
  - {nnpdf: BCDMS_NC_NOTFIXED_D_EM-F2, variant: legacy_dw, fk: full_BCDMS_D.pineappl.lz4}
  - {nnpdf: CHORUS_CC_NOTFIXED_PB_NU-SIGMARED, variant: legacy_dw, fk: full_CHORUS_NU.pineappl.lz4}
  - {nnpdf: CHORUS_CC_NOTFIXED_PB_NB-SIGMARED, variant: legacy_dw, fk: full_CHORUS_NB.pineappl.lz4}
  - {nnpdf: NUTEV_CC_NOTFIXED_FE_NU-SIGMARED, variant: legacy_dw, fk: full_NUTEV_NU.pineappl.lz4}
  - {nnpdf: NUTEV_CC_NOTFIXED_FE_NB-SIGMARED, variant: legacy_dw, fk: full_NUTEV_NB.pineappl.lz4}
  - {nnpdf: HERA_NC_318GEV_EM-SIGMARED, variant: legacy, fk: full_HERA_NC_318GEV_EM.pineappl.lz4}
  - {nnpdf: HERA_NC_225GEV_EP-SIGMARED, variant: legacy, fk: full_HERA_NC_225GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_NC_251GEV_EP-SIGMARED, variant: legacy, fk: full_HERA_NC_251GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_NC_300GEV_EP-SIGMARED, variant: legacy, fk: full_HERA_NC_300GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_NC_318GEV_EP-SIGMARED, variant: legacy, fk: full_HERA_NC_318GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_CC_318GEV_EM-SIGMARED, variant: legacy, fk: full_HERA_CC_318GEV_EM.pineappl.lz4}
  - {nnpdf: HERA_CC_318GEV_EP-SIGMARED, variant: legacy, fk: full_HERA_CC_318GEV_EP.pineappl.lz4}
  - {nnpdf: HERA_NC_318GEV_EAVG_CHARM-SIGMARED, variant: legacy, fk: full_HERA_CHARM.pineappl.lz4}
  - {nnpdf: HERA_NC_318GEV_EAVG_BOTTOM-SIGMARED, variant: legacy, fk: full_HERA_BOTTOM.pineappl.lz4}
  - {nnpdf: DYE866_Z0_800GEV_DW_RATIO_PDXSECRATIO, variant: legacy, cfactors: [QCD]}
  - {nnpdf: DYE866_Z0_800GEV_PXSEC, variant: legacy, cfactors: [QCD]}
  - {nnpdf: DYE605_Z0_38P8GEV_DW_PXSEC, variant: legacy, cfactors: [QCD]}
  - {nnpdf: DYE906_Z0_120GEV_DW_PDXSECRATIO, variant: legacy, cfactors: [QCD, ACC]}
  - {nnpdf: CDF_Z0_1P96TEV_ZRAP, variant: legacy, cfactors: [QCD]}
  - {nnpdf: D0_Z0_1P96TEV_ZRAP, variant: legacy, cfactors: [QCD]}
  - {nnpdf: D0_WPWM_1P96TEV_ASY, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_WPWM_7TEV_36PB_ETA, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_Z0_7TEV_36PB_ETA, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_Z0_7TEV_49FB_HIMASS, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_WPWM_7TEV_46FB_CC-ETA, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_Z0_7TEV_46FB_CC-Y, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_Z0_7TEV_46FB_CF-Y, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_Z0_8TEV_LOWMASS_M-Y, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_Z0_13TEV_TOT, variant: legacy, cfactors: [QCD, NRM]}
  - {nnpdf: ATLAS_WPWM_13TEV_TOT, variant: legacy, cfactors: [QCD, NRM]}
  - {nnpdf: ATLAS_TTBAR_7TEV_TOT_X-SEC, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_TTBAR_8TEV_TOT_X-SEC, variant: legacy, cfactors: [QCD]}
  - {nnpdf: ATLAS_TTBAR_13TEV_TOT_X-SEC, variant: legacy, cfactors: [QCD]}
  - {nnpdf: CMS_WPWM_7TEV_ELECTRON_ASY, cfactors: [QCD]}
  - {nnpdf: CMS_WPWM_7TEV_MUON_ASY, variant: legacy, cfactors: [QCD]}
  - {nnpdf: CMS_WPWM_8TEV_MUON_Y, variant: legacy, cfactors: [QCD]}
  - {nnpdf: CMS_2JET_7TEV_M12-Y, variant: legacy, cfactors: [QCD]}
  - {nnpdf: CMS_TTBAR_7TEV_TOT_X-SEC, variant: legacy, cfactors: [QCD]}
  - {nnpdf: CMS_TTBAR_8TEV_TOT_X-SEC, variant: legacy, cfactors: [QCD]}
  - {nnpdf: CMS_TTBAR_13TEV_TOT_X-SEC, variant: legacy, cfactors: [QCD]}
  - {nnpdf: CMS_TTBAR_5TEV_TOT_X-SEC, variant: legacy, cfactors: [QCD]}
  - {nnpdf: LHCB_Z0_7TEV_DIELECTRON_Y, cfactors: [QCD]}
  - {nnpdf: LHCB_Z0_8TEV_DIELECTRON_Y, cfactors: [QCD]}
  - {nnpdf: LHCB_WPWM_7TEV_MUON_Y, cfactors: [QCD, NRM]}
  - {nnpdf: LHCB_Z0_7TEV_MUON_Y, cfactors: [QCD, NRM]}
  - {nnpdf: LHCB_WPWM_8TEV_MUON_Y, cfactors: [QCD, NRM]}
  - {nnpdf: LHCB_Z0_8TEV_MUON_Y, cfactors: [QCD, NRM]}
  - {nnpdf: LHCB_Z0_13TEV_DIMUON-Y, cfactors: [QCD]}
  - {nnpdf: LHCB_Z0_13TEV_DIELECTRON-Y, cfactors: [QCD]}

cuts: {q2_min: 3.49, w2_min: 12.5}    # GeV^2, for DIS. NNPDF's cuts on single datasets apply too
t0: iterate                      # or an LHAPDF set, or a fit
tolerance: measured              # from the tension between the experiments. With 1, 1 sigma is chi2 + 1

positivity:                      # of u, d, s, their antiquarks and g, for x >= 5e-7 at Q^2 = 5 GeV^2
  - {fk: full_positivity_dense.pineappl.lz4, weight: 1e5}    # -0.3% of a typical xf costs 1 in chi2
  - {fk: full_positivity_F2c.pineappl.lz4, weight: 1e4}    # and of F2 for charm, at large x

model:
  flavours: [Sigma, g, V, V3, V8, T3, T8, T15]    # with T15, charm is fitted
  hidden: [100]
  activation: tanh
  start: spread
  sum_rules: true
  exponents:                     # of x^(1-alpha) (1-x)^beta, drawn for each replica
    Sigma: {alpha: [1.05, 1.2], beta: [0.75, 2.75]}
    g: {alpha: [0.9, 1.2], beta: [2.5, 5.0]}
    V: {alpha: [0.4, 0.7], beta: [0.75, 2.75]}
    V3: {alpha: [0.2, 0.5], beta: [0.75, 2.75]}
    V8: {alpha: [0.4, 0.7], beta: [0.75, 2.75]}
    T3: {alpha: [0.3, 1.0], beta: [0.75, 2.75]}
    T8: {alpha: [0.6, 1.0], beta: [0.75, 2.75]}
    T15: {alpha: [1.05, 1.2], beta: [0.75, 2.75]}

minimiser:                       # the prior's scale is chosen by the evidence: see docs/method.md
  iterations: 100

closure:                         # for `pdffit closure` alone
  truth: pdffit_global_positive_lowQ    # the mean of `pdffit fit global`
  fits: 25
  replicas: 40
