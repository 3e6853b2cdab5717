# The global fit with αs fitted and with the uncertainty from missing higher orders.
# First run `pdffit grid fetch global`, once. docs/alphas.md has the method and the results.
extends: global

theory:
  alphas: fit                    # or a value at MZ, from 0.112 to 0.124
  missing_orders: true           # the 7-point covariance of scale variations
