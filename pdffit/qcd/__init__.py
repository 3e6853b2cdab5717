"""Theory cards, evolution, structure functions, and building tables from them."""
