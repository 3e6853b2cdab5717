"""How a table's bins change with αs and with the scales."""
