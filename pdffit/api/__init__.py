"""The public functions that join several parts: each checks its input, then calls down."""
