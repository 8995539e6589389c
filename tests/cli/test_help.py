def test_help_shows_examples_and_options(pli):
    assert "crt_sweep" in pli("--help").out
    for command in ("paper", "run", "report", "simulate", "reconstruct", "spectrum"):
        assert f"examples:\n  pli {command}" in pli(command, "--help").out
    assert "penalized" in pli("reconstruct", "-h").out
