"""The sources of noise and how each reaches S21, for the noise that is predicted and for the noise in a record."""
