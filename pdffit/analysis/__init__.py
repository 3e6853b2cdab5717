"""What is computed from a finished fit or a PDF set."""
