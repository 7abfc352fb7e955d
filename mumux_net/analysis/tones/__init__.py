"""Two tones on one channel, and the small-signal response of a pumped one."""
