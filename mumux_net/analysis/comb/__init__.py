"""A chip with its tones on: where each tone is, and each channel under its own."""
