"""The model of Wegner, Enss and Kempf as printed."""
