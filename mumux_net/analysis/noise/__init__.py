"""The noise of a channel, referred to its input, and the operating point at which it is least."""
