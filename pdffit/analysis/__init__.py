"""Studies of finished fits and PDF sets."""
