"""What people look at: summaries, plots, the explorer and the data sheet."""
