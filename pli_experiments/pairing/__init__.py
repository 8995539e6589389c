"""From singles to triples: energy windows, time order, and coincidences."""
