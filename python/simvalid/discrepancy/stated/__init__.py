"""The test under a stated uncertainty: one route for each kind of knowledge."""
