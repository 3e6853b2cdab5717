"""Run card → problem → replicas → stored fit. `run.run_fit` is the place to start reading."""
