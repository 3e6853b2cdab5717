"""Read the data and the tables that a card names, and check them against each other."""
