"""Files for other tools: tables, Touchstone, MDIF and netlists."""
