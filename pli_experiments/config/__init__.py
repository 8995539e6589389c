"""Turn the command line and YAML files into checked settings."""
