"""What lies between the ports and the taps: wire bonds, leads and measured two-ports."""
