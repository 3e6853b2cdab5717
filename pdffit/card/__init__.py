"""The run card's schema. docs/cards.md describes every key."""
