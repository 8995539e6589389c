"""The solver of the joint methods, and the search for their regularisation strengths."""
