"""This package holds the model of tissue: an o-Ps lifetime, an o-Ps intensity and randoms in every
pixel.
"""
