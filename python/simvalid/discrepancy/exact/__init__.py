"""The exact test, by flipping signs."""
