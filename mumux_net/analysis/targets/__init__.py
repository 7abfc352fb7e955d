"""A channel or a comb from its targets."""
