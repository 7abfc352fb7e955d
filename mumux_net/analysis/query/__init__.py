"""What every question shares: its checked arguments, and its labelled result with the error of a file."""
