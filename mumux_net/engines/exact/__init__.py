"""The paper's assumptions, an ideal junction and one mode, with no further approximation."""
