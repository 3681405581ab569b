"""An ensemble as a simulation, of which reality should be one more member."""
