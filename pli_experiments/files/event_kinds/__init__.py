"""Turn the columns of any format into checked triples, points or singles."""
