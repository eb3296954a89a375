"""What an analyst should look at: checks of one run, and differences between two."""
