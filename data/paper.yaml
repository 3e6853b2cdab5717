# The fit of section 4.2 of arXiv:2005.07039: F2 pseudodata, fitted with two functions.
# Paths are relative to this file. A table that is not found there is looked for among the shipped.
seed: 1
replicas: 100

datasets:
  - name: F2
    fk: paper_F2.pineappl.lz4    # 1000 points, NLO, Q0 = 1.65 GeV
    # data: my_data.csv          # your own values, in the place of `pseudodata`

pseudodata:
  truth: NNPDF31_nlo_as_0118_luxqed_central_lowQ    # any LHAPDF set, by name or folder
  level: 0                       # 0: the truth; 1: plus one noise draw; 2: and replicas resampled
  uncertainty: [0.05, 0.07]      # relative, drawn uniformly for each point

model:
  flavours: [Sigma, g]           # every other flavour is zero, in the pseudodata too
  hidden: [10]                   # the inputs are x and ln x: 52 parameters
  activation: sigmoid            # or tanh

minimiser:
  iterations: 1000
  derivatives: analytic          # or automatic (needs the `autodiff` extra), numeric
