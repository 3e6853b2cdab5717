"""Take a card to its stored replicas."""
