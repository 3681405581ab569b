"""The confidence band for the discrepancy, and the verdict against a tolerance."""
