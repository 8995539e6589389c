"""Warnings about a study: its design, its search, and how its methods are run."""

from pli_experiments.diagnostics import Diagnostic

LEFT_OUT_OF_DESIGN = Diagnostic(
    "left-out-of-design",
    meaning=(
        "The experiment's design samples this key, but the command line gives it a value. The key "
        "is held at that value, and the other keys are sampled."
    ),
    remedy="To sample the key, remove it from the command line.",
)
MORE_WARNINGS = Diagnostic(
    "more-warnings",
    meaning="The points of a design gave more warnings than the terminal shows.",
    remedy="Read the section Warnings of `report.html`.",
)
UNKNOWN_DIRECTION = Diagnostic(
    "unknown-direction",
    meaning=(
        "The metric of the search does not say whether higher or lower is better, so the search "
        "minimises it."
    ),
    remedy=(
        "If higher is better, give `hydra.sweeper.direction=maximize`. In a metric of your own, "
        "state `better`."
    ),
)
WRONG_DIRECTION = Diagnostic(
    "wrong-direction",
    meaning=(
        "The direction of the search is the opposite of what is better for its metric, so the "
        "search looks for the worst setting."
    ),
    remedy="Leave `hydra.sweeper.direction` out, unless you want the worst setting.",
)
BEST_IS_LAST = Diagnostic(
    "best-is-last",
    meaning=(
        "The stopping rule's score was still rising at the last iteration, so a later iteration "
        "may be better."
    ),
    remedy=(
        "Raise `selection.max_iterations`. If the method ended by itself or at the time limit, let "
        "it run for longer."
    ),
)
BEST_IS_FIRST = Diagnostic(
    "best-is-first",
    meaning=(
        "The stopping rule chose the first iteration, whose image is still close to the start "
        "value."
    ),
    remedy=(
        "If the image is almost flat, its metrics say little about the method. Give more events, "
        "or stop later, as with `selection=fixed selection.iteration=10`."
    ),
)
NO_PEAK = Diagnostic(
    "no-peak",
    meaning=(
        "The stopping rule's score only falls after the minimum iteration, so the minimum "
        "iteration is used. The report marks these results with †."
    ),
    remedy=(
        "Compare with `selection=fixed`, or give `curves=true` to see how the error changes with "
        "the iteration."
    ),
)
TIME_LIMIT = Diagnostic(
    "time-limit",
    meaning=(
        "The method reached `time_limit_s`. Its result is the best iterate up to then, or its "
        "first image if it had made none by then."
    ),
    remedy="Raise `time_limit_s`, unless you want to compare the methods at equal time.",
)
CURVE_GAPS = Diagnostic(
    "curve-gaps",
    meaning="A metric raised an error on some iterates, so its curve has no value there.",
    remedy=(
        "Read the error in the message. If the metric is your own, make it work on early and noisy "
        "images too."
    ),
)
BOOTSTRAP_RETUNED = Diagnostic(
    "bootstrap-retuned",
    meaning=(
        "The bootstrap should repeat a method with the settings that the method has tuned, but the "
        "method chose them anew. The standard deviation may be wrong."
    ),
    remedy=(
        "Make your method a dataclass with a field for each name in `tuned`. Have it use a value "
        "that is given in that field."
    ),
)
WINDOWED_MEAN_BIAS = Diagnostic(
    "windowed-mean-bias",
    meaning=(
        "The windowed mean fits no model. Short lifetimes, the events of other regions and the "
        "choice of prompt gammas all bias it, and its intervals do not include that bias."
    ),
    remedy=(
        "Compare it with the true lifetimes in the report. For a fitted estimate, run the study "
        "without `windowed_mean`."
    ),
)
NO_WINDOWED_MEAN = Diagnostic(
    "no-windowed-mean",
    meaning=(
        "In one region no decay is left after the random prompt gammas are subtracted, so the "
        "windowed mean gives no lifetime there."
    ),
    remedy="Take a longer scan, or a larger region.",
)
MISSING_RESULT = Diagnostic(
    "missing-result",
    meaning=(
        "A method or a metric failed, or the run was interrupted. The tables and figures leave "
        "that result out."
    ),
    remedy=(
        "Run the same command again, which computes only what is missing. The traceback of a "
        "failed method is in `results/*.error`."
    ),
)
SLURM_SILENT = Diagnostic(
    "slurm-silent",
    meaning="Slurm's controller does not answer. The jobs in its queue are not affected.",
    remedy=(
        "Wait, since the command keeps asking. If it has ended, run it again to wait for the jobs, "
        "or cancel them with `scancel`."
    ),
)
SLURM_REFUSED = Diagnostic(
    "slurm-refused",
    meaning="Slurm has refused some further jobs, although it took the earlier ones.",
    remedy="They are offered again. If that goes on, mend the cause that the message gives.",
)
