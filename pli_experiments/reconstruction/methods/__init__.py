"""The reconstruction methods, one per file. Each takes a problem and yields rate images."""
