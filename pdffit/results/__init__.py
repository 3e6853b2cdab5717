"""A stored fit as users see it: its replicas judged, averaged and evolved."""
