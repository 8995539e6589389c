"""Parts that only one or two methods use."""
