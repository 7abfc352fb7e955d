"""Five ways to solve a channel. Each takes the same question and gives the same kind of answer."""
