"""Show a run beside what a paper published: its values and its claims."""
