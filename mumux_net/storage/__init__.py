"""Writing files so that nothing is lost, overwritten unasked or half written."""
