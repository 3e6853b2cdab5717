"""Make replicas. `run` goes from a card to a folder, with one of the two `methods`."""
