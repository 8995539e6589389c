"""From the columns of any format to checked triples, points or singles."""
