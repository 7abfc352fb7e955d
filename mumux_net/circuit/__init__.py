"""What is simulated: the channel, the chip, their parts and their small-signal figures."""
