"""Two older tests that the paper compares its own with."""
