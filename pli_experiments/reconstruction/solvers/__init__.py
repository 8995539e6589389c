"""This package holds optimisers and penalties that several methods share."""
