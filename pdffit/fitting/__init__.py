"""Make replicas: the central fit, the random streams, one replica, the run."""
