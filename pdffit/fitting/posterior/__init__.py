"""The default method: each replica maximises a posterior, about its own draw from the prior."""

from pdffit.fitting.posterior.central import fit_round, prepare_replicas

NEEDS_CENTRAL_FIT = True

__all__ = ["NEEDS_CENTRAL_FIT", "fit_round", "prepare_replicas"]
