"""The audit of the paper: its figures, its claims, and maps of where its model holds."""
