"""What is kept on disk: results under their keys, manifests, and the code that loads them."""
