"""Name the largest input that is accepted.

Each lies above real use; docs/reference/data/formats.md lists them.
"""

EVENTS = 1_000_000_000  # that are lines
POINTS = 4_000_000_000
SINGLES = 10_000_000_000
FILES = 10_000  # of one scan
GRID_SIDE = 1024
VOXELS = 2**27
IMAGE_SIDE, IMAGE_VOXELS = 4096, 2**29  # of an image with a place; a total-body CT has 512² × 2000
OVERSAMPLING = 16  # pixels of the truth along a side of one of the grid's
DETECTORS = 8192  # of one ring
CRYSTALS = 2_000_000
TOF_BINS = 16_383
DELAY_NS = 1e6
RAYS = 9
TILES = 600  # whose fit takes time as the cube of their number
YAML_BYTES = 1_000_000
YAML_NODES = 50_000
YAML_DEPTH = 32
REFERENCES, REFERENCED_CHARACTERS = 1000, 1_000_000  # of all ${key} in one job, expanded
SPECTRUM_CHANNELS = 1_000_000
SWEEP_JOBS = 2000
DESIGN_KEYS = 20
PANELS = 60  # of one figure
RECONSTRUCTIONS = 200_000
CURVE_ITERATIONS = 100_000
COPIED_BYTES = 10_000_000  # of an input file that a run copies; of a larger one it keeps the digest
STACK_BYTES = 4_000_000_000  # of one file of images that a user's program writes
