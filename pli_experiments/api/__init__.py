"""What each command does, as functions that the command line and notebooks both call."""
