"""From a measured chip to the process that made it, and to the next mask."""
