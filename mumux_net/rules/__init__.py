"""The designer's sanity checks, and the yield against them."""
