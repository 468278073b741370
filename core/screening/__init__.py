"""Which estimates deserve a second look, and in what order."""
