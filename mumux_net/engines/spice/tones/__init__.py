"""Two tones on one channel, as a raw transient."""
