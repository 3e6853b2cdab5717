"""Files as people really have them: decoding, numbers, tables, cards, and safe writing."""
