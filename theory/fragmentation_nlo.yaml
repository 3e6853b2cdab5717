# The theory of fragmentation functions from e⁺e⁻ annihilation. Five flavours are active throughout.
kind: fragmentation
order: NLO             # the highest that HOPPET's time-like evolution has
q0: 5.0                # GeV. Above mb, so charm and bottom are fitted
alphas: 0.118
alphas_scale: 91.1876  # GeV
mc: 1.51               # GeV. Both lie below Q0, and enter no prediction
mb: 4.92
scheme: massless
sin2_theta_w: 0.23121
