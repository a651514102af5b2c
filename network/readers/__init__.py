"""One reader for each format of street network."""
