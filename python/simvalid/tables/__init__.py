"""Files to named columns. Nothing here does statistics."""
