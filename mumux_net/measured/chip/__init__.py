"""`fit chip`: every channel of a band that was swept against flux, and the chip that has their values."""
