"""A workbench for positronium lifetime imaging with TOF-PET."""

__version__ = "0.1.0"
__all__ = ["load_run"]


def __getattr__(name: str) -> object:
    # On demand, so that `pli --help` does not wait for pandas.
    if name == "load_run":
        from pli_experiments.store.runs import load_run

        return load_run
    raise AttributeError(name)
