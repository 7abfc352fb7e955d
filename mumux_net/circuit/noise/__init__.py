"""What a design says of its noise: the sources, the rf chain and the detector."""
