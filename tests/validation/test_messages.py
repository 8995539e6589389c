import pytest

from pli_experiments import InputError
from pli_experiments.model.acquisition import Acquisition
from pli_experiments.model.grid import Grid
from pli_experiments.model.scanner import Scanner
from pli_experiments.model.shapes import Shape


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scanner(crt_ps=-1), "Scanner.crt_ps: should be greater than 0, but is -1"),
        (lambda: Scanner(2), "Scanner.detectors: should be at least 4, but is 2"),
        (lambda: Scanner(crt=1), "Scanner.crt: there is no such key. Did you mean crt_ps?"),
        (lambda: Grid((4, 4), 1, 2, (3, 4), 5), "Grid: too many values; it takes shape, pixel_mm"),
        (lambda: Grid((1, 2, 3, 4)), "Grid.shape: needs two"),
        (lambda: Shape(), "Shape.kind: it is needed"),
        (lambda: Shape("disc"), "Shape: the size of a disc is given by radius_mm alone"),
        (lambda: Acquisition(populations=[{}]), "Acquisition.populations.0.weight: it is needed"),
        (lambda: Acquisition(populations=3), "Acquisition.populations: should be a list"),
    ],
)
def test_a_class_names_its_wrong_argument_in_plain_words(make, message):
    with pytest.raises(InputError) as caught:
        make()
    assert str(caught.value).startswith(message)
