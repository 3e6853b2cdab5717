# The theory of the shipped `paper` table: NLO from the lowest scale of NNPDF3.1 with fitted charm.
order: NLO             # LO, NLO or NNLO
q0: 1.65               # GeV. Above mc, so charm is an input
alphas: 0.118
alphas_scale: 91.1876  # GeV
mc: 1.51               # pole masses, GeV
mb: 4.92
scheme: massless       # or FONLL, which needs q0 <= mc and the `massive` extra
target_mass: 0.938     # GeV. 0 turns the corrections off
x_step: 0.5            # between nodes, in ln(1/x) + 10(1 - x)
