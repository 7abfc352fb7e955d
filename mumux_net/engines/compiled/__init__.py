"""What the engines' compiled kernels share. None of it holds a circuit."""
