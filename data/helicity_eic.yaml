# What the Electron-Ion Collider will add: ATHENA's projection of A_LL (arXiv:2210.09048).
# Run `pdffit impact helicity_eic`. The dataset at 140 GeV is empty in nnpdf-data.
extends: helicity
datasets:
  - {nnpdf: ATHENA_NC_29GEV_EP_ALL, fk: helicity_ATHENA_29.pineappl.lz4, projected: true}
  - {nnpdf: ATHENA_NC_45GEV_EP_ALL, fk: helicity_ATHENA_45.pineappl.lz4, projected: true}
  - {nnpdf: ATHENA_NC_63GEV_EP_ALL, fk: helicity_ATHENA_63.pineappl.lz4, projected: true}
  - {nnpdf: ATHENA_NC_105GEV_EP_ALL, fk: helicity_ATHENA_105.pineappl.lz4, projected: true}
