"""Read numbers and units, as people and spreadsheets write them."""
