"""The segments of the guiding images, and the test of which of them differ."""
