"""The `mumux` command: arguments in, one call, print."""
