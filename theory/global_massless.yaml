# The evolution of `dis_full` and `global`, with massless structure functions. It needs no extra.
order: NNLO
q0: 1.65               # GeV. Above mc, so charm is an input
alphas: 0.118
alphas_scale: 91.2     # GeV
mc: 1.51               # pole masses, GeV
mb: 4.92
scheme: massless
target_mass: 0.938     # GeV
