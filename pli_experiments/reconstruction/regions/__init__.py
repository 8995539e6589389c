"""Fits without a penalty, of users' regions and of tiles."""
