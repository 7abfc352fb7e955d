"""Other ways to find the same steady states, for the benchmark."""
