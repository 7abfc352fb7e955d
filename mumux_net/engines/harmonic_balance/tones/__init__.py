"""Two tones by harmonic balance in two frequencies, and the small-signal response around one."""
