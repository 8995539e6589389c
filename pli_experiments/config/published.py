"""Say what a paper says of one experiment: its values, tables, claims, figures and assumptions."""

from collections.abc import Iterator
from dataclasses import field, fields
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pli_experiments.config.report import FigureConfig, Filter, Names, Text
from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import Count, Interval, Positive, Real

Factor = Annotated[Real, Field(gt=1)]
Drawing = Literal["huang_phantom1", "huang_crt", "huang_two_population"]


@settings
class Statement:
    """Which of our numbers a published value or claim is about.

    Parameters
    ----------
    metric : str
        The column of our results that is compared.
    data : {"metrics", "intervals", "rates"} or None
        The CSV file that has the column. None takes the first file that has it.
    where : dict
        Keep only the rows with these values, as in ``{region: left, method: emg_mle}``.
    mean_over : tuple of str
        The columns to average over within each replicate.
    scale : float
        A factor on our numbers, which brings them to the paper's unit.
    not_comparable : str or None
        The reason why no run can test this, if there is one.
    """

    metric: str
    data: Literal["metrics", "intervals", "rates"] | None = None
    where: Filter = field(default_factory=dict)
    mean_over: Names = ()
    scale: Positive = 1.0
    not_comparable: str | None = None

    @property
    def filters(self) -> list[dict[str, tuple[Any, ...]]]:
        """Return every choice of rows that it makes."""
        return [self.where]


@settings
class _Judged(Statement):
    """How near our mean must come to a value that has no SD, and whether that is a prediction.

    Parameters
    ----------
    tolerance : float or None
        The largest difference from the published value that counts as reproduced.
    relative_tolerance : float or None
        The largest difference that counts as reproduced, as a fraction of the published value.
    factor : float or None
        The largest ratio between the two values that counts as reproduced, either way.
    role : {"prediction", "input", "calibrated"}
        An ``input`` is a value that the simulation was given, and a ``calibrated`` value is one
        that a constant was fitted to. Only a ``prediction`` can count as reproduced.
    """

    tolerance: Positive | None = None
    relative_tolerance: Positive | None = None
    factor: Factor | None = None
    role: Literal["prediction", "input", "calibrated"] = "prediction"


@settings
class Value(_Judged):
    """One published number.

    Give it exactly one of `sd`, `interval`, `tolerance`, `relative_tolerance` and `factor`.

    Parameters
    ----------
    mean : float
        The published value.
    sd : float or None
        Its published SD. Our mean over the replicates must lie within two SDs of the value.
    interval : (float, float) or None
        Its published interval, in which our mean must lie.
    name : str
        The value's name in the report.
    """

    mean: Real = field(kw_only=True)
    sd: Positive | None = None
    interval: Interval | None = None
    name: Text = ""

    def __post_init__(self) -> None:
        ways = (self.sd, self.interval, self.tolerance, self.relative_tolerance, self.factor)
        given = sum(way is not None for way in ways)
        if given > 1 or not (given or self.not_comparable):
            raise ValueError("give one of sd, interval, tolerance, relative_tolerance and factor")
        if self.interval and not self.interval[0] <= self.mean <= self.interval[1]:
            raise ValueError("the interval should hold the mean")


@settings
class Table(_Judged):
    """Published numbers, laid out as the paper prints them.

    Parameters
    ----------
    rows : tuple of str
        The settings whose values start each line of `cells`.
    columns : dict
        The title of each column, with the rows of our results that it stands for, as in
        ``{MLE: {method: emg_mle}}``.
    cells : tuple of tuple
        The lines of the table. Each has its values of `rows`, and then one entry for each column: a
        mean, ``[mean, SD]``, or None.
    at_least : int or None
        The number of values that must be reproduced. None means all.
    caption : str
        The table's caption.
    """

    rows: Names = ()
    columns: dict[Text, Filter] = field(default_factory=lambda: {"Value": {}})
    cells: Annotated[tuple[tuple[Any, ...], ...], Field(min_length=1)] = field(kw_only=True)
    at_least: Count | None = None
    caption: str = ""

    def __post_init__(self) -> None:
        for number, line in enumerate(self.cells, start=1):
            if len(line) != len(self.rows) + len(self.columns):
                raise ValueError(
                    f"line {number} of cells has {len(line)} entries, and should have "
                    f"{len(self.rows)} for rows and {len(self.columns)} for columns"
                )
        if (self.at_least or 0) > (count := len(list(self.values()))):
            raise ValueError(f"at_least is more than its {count} values")

    def values(self) -> Iterator[tuple[int, str, Value]]:
        """Yield each value with the number of its line and the title of its column."""
        shared = {each.name: getattr(self, each.name) for each in fields(_Judged)}
        for number, line in enumerate(self.cells):
            where = self.where | {key: (line[n],) for n, key in enumerate(self.rows)}
            entries = zip(self.columns.items(), line[len(self.rows) :], strict=True)
            for (title, column), entry in (each for each in entries if each[1] is not None):
                is_pair = isinstance(entry, list | tuple) and len(entry) == 2
                mean, sd = entry if is_pair else (entry, None)
                own: dict[str, Any] = shared | {"where": where | column}
                yield number, title, Value(**own, mean=mean, sd=sd)


@settings
class Relation(Statement):
    """A comparison that a claim asserts.

    Give exactly one of `less_than`, `greater_than`, `near`, `grows_with` and `falls_with`.

    Parameters
    ----------
    of : dict
        The rows that the relation is about, among those of `where`.
    less_than : float or dict or None
        A number, or other rows, that the metric must lie below.
    greater_than : float or dict or None
        A number, or other rows, that the metric must lie above.
    near : float or dict or None
        A number, or other rows, that the metric must lie near. It needs a `factor` or a
        `tolerance`.
    grows_with : str or None
        A setting. The metric must be higher at each next value of it.
    falls_with : str or None
        A setting. The metric must be lower at each next value of it.
    factor : float
        The least ratio by which the metric must be lower or higher. With `near`, it is the largest
        ratio allowed.
    tolerance : float or None
        With `near`, the largest difference allowed.
    statistic : {"mean", "sd"}
        Whether the means or the SDs over the replicates are compared.
    share : float
        The fraction of the comparisons that must hold. There is one comparison for each setting
        that is left open.
    """

    of: Filter = field(default_factory=dict)
    less_than: Real | Filter | None = None
    greater_than: Real | Filter | None = None
    near: Real | Filter | None = None
    grows_with: str | None = None
    falls_with: str | None = None
    factor: Positive = 1.0
    tolerance: Positive | None = None
    statistic: Literal["mean", "sd"] = "mean"
    share: Annotated[Positive, Field(le=1)] = 1.0

    def __post_init__(self) -> None:
        kinds = (self.less_than, self.greater_than, self.near, self.grows_with, self.falls_with)
        if sum(kind is not None for kind in kinds) != (0 if self.not_comparable else 1):
            raise ValueError(
                "give one of less_than, greater_than, near, grows_with, falls_with and "
                "not_comparable"
            )
        if self.near is not None and (self.factor > 1) == bool(self.tolerance):
            raise ValueError("near needs either a factor above 1 or a tolerance")
        if self.near is None and self.tolerance:
            raise ValueError("tolerance has no effect without near")

    @property
    def other(self) -> float | dict[str, tuple[Any, ...]] | None:
        """Return what the rows `of` are compared with, or None for a trend."""
        return next(
            (x for x in (self.less_than, self.greater_than, self.near) if x is not None), None
        )

    @property
    def trend(self) -> str | None:
        """Return the column along which the metric should grow or fall, if there is one."""
        return self.grows_with or self.falls_with

    @property
    def filters(self) -> list[dict[str, tuple[Any, ...]]]:
        """Return the rows `of`, and any rows that they are compared with."""
        others = [self.other] if isinstance(self.other, dict) else []
        return [self.where | each for each in (self.of, *others)]


@settings
class Claim(Relation):
    """A sentence of a paper, as a relation between our results.

    Give exactly one of `less_than`, `greater_than`, `near`, `grows_with` and `falls_with`.

    Parameters
    ----------
    claim : str
        The sentence, as the report shows it.
    also : tuple of Relation
        Further relations that must hold too. Each has the keys of a claim, except `claim`, `also`
        and `by_estimates`.
    by_estimates : bool
        Judge the claim without regard to noise, as is needed for a single scan.
    """

    claim: Text = field(kw_only=True)
    also: tuple[Relation, ...] = ()
    by_estimates: bool = False


@settings
class Assumption:
    """Something that the paper leaves open.

    Parameters
    ----------
    text : str
        What was assumed.
    key : str or None
        The key of the config that settles it. The report shows its value.
    """

    text: str
    key: str | None = None


def _assumption(given: Any) -> Any:
    return {"text": given} if isinstance(given, str) else given


Assumptions = tuple[Annotated[Assumption, BeforeValidator(_assumption)], ...]


@settings
class Published:
    """All that a paper says of one experiment.

    Parameters
    ----------
    source : str
        The citation. In a paper's file, the default is the paper's `source`.
    values : tuple of Value
        Single published numbers.
    tables : dict of Table
        Published tables, by name.
    claims : tuple of Claim
        The paper's claims.
    figures : dict of FigureConfig
        The paper's figures, by name, to be drawn from our results.
    assumptions : tuple of Assumption
        What the paper leaves open in this experiment. An entry may also be plain text.
    drawing : {"huang_phantom1", "huang_crt", "huang_two_population"} or None
        A set of built-in figures of the EMG-MLE paper, which `figures` could not describe.
    about : str
        A text that introduces the experiment in the report.
    """

    source: Text = ""
    values: tuple[Value, ...] = ()
    tables: dict[Text, Table] = field(default_factory=dict)
    claims: tuple[Claim, ...] = ()
    figures: dict[str, FigureConfig] = field(default_factory=dict)
    assumptions: Assumptions = ()
    drawing: Drawing | None = None
    about: Text = ""

    def statements(self) -> Iterator[tuple[str, Statement]]:
        """Yield every value and relation with its key."""
        yield from ((f"values.{n}", value) for n, value in enumerate(self.values))
        for name, table in self.tables.items():
            yield from ((f"tables.{name}", value) for _, _, value in table.values())
        for number, claim in enumerate(self.claims):
            yield from ((f"claims.{number}", each) for each in (claim, *claim.also))

    def named_columns(self) -> Iterator[str]:
        """Yield every column that the paper's statements and figures name."""
        yield from (statement.metric for _, statement in self.statements())
        for figure in self.figures.values():
            yield from filter(None, (figure.x, figure.y, figure.hue))


@settings
class Paper:
    """A file in the folder ``paper``, which ``pli paper NAME`` runs.

    Parameters
    ----------
    title : str
        The title of the report.
    experiments : dict of Published
        The names of the experiments to run, each with what the paper says of it, or with None.
    source : str
        The citation.
    assumptions : tuple of Assumption
        What the paper leaves open in all of its experiments. An entry may also be plain text.
    """

    title: Text
    experiments: Annotated[dict[str, Published | None], Field(min_length=1)]
    source: Text = ""
    assumptions: Assumptions = ()
