"""Turn singles into triples: energy windows, time order, and coincidences."""
