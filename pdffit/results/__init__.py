"""A fit's folder, and the fit as users see it: its replicas judged, averaged and evolved."""
