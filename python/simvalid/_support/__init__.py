"""What every package stands on. Each folder and module here may be imported by name."""
