from pli_experiments import progress


def test_a_long_step_is_repeated_and_a_short_fit_says_nothing(capsys):
    with progress.shown(every_s=0):
        progress.note("fitting")
        progress.note()
    with progress.shown(every_s=1e6):
        progress.note("reading")
    assert [line.split()[-1] for line in capsys.readouterr().err.splitlines()] == ["fitting"] * 2
