"""Settings that check their own fields, and the messages that say what is wrong."""
