"""A fit's folder: its records, their formats, its identity and its ensemble."""
