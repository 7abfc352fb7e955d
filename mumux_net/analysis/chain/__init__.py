"""The rf chain at work: its noise, its powers and how near it is to compression."""
