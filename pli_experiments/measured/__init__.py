"""Users' own data: reading, calibrating, checking and reconstructing it."""
