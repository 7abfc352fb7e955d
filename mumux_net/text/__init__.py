"""Units, wording, encodings and the forms of text files."""
