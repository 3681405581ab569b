"""What every test starts from: the residuals, and the regions that a user asks for."""
