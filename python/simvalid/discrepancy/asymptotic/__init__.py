"""The test as published."""
