# The fit of arXiv:2005.07039 with the paper's own truth and starting scale. First run
#   pdffit pdf install NNPDF31_nlo_pch_as_0118
# The model and the minimiser are left to their defaults, which are the paper's.
seed: 1
replicas: 100

datasets:
  - name: F2
    fk: paper_q1_F2.pineappl.lz4    # 1000 points, FONLL-B, Q0 = 1 GeV

pseudodata:
  truth: NNPDF31_nlo_pch_as_0118
  level: 0
  uncertainty: [0.05, 0.07]
