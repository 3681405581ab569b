"""The two tests that the paper compares itself with."""
