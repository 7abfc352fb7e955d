"""What the envelope solvers share: the flux in time, the tracking tone and the error estimate. No circuit."""
