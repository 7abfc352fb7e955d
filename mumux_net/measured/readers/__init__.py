"""From files as instruments and people save them to a Trace or a Sweep."""
