# The theory of `dis_full` and `global`: NNPDF4.0's. Building DIS tables needs the `massive` extra.
order: NNLO
q0: 1.65               # GeV. Above mc, so charm is an input
alphas: 0.118
alphas_scale: 91.2     # GeV
mc: 1.51               # pole masses, GeV
mb: 4.92
scheme: FONLL
charm_mass_above_mb: false    # as in NNPDF4.0
target_mass: 0.938     # GeV
