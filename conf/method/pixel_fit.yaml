# A fit to each pixel's histogram of the points that the TOF names.
pixel_fit:
  _target_: pli_experiments.reconstruction.methods.pixel_fit.PixelFit
  fwhm_mm: null  # null is chosen by held-out events
  rays: 3
