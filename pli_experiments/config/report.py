"""Say what a study's config says of its report: the leading metric, labels, figures and tables."""

from collections.abc import Iterator
from dataclasses import field, fields
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from pli_experiments.validation.conversion import settings
from pli_experiments.validation.fields import ANY_CASE, Count, Interval, Positive, Whole


def _as_tuple(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


def _dotted(node: Any) -> Any:
    """Join nested keys with dots, since a key such as scanner.length_mm may come either way."""
    if not isinstance(node, dict):
        return node
    flat: dict[str, Any] = {}
    for key, value in node.items():
        inner = _dotted(value) if isinstance(value, dict) else {"": value}
        flat |= {f"{key}.{name}" if name else str(key): each for name, each in inner.items()}
    return flat


def _kind(word: Any) -> Any:
    spellings = {"heat_map": "heatmap", "images": "image"}
    return spellings.get(word, word) if isinstance(word, str) else word


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_as_tuple)]
Filter = Annotated[
    dict[str, Annotated[tuple[Any, ...], BeforeValidator(_as_tuple)]], BeforeValidator(_dotted)
]
Text = Annotated[str, BeforeValidator(_text)]
Labels = Annotated[dict[str, Text], BeforeValidator(_dotted)]
Spread = Annotated[Literal["ci", "sd", "se", "none"], ANY_CASE]
Kind = Literal["line", "scatter", "bar", "box", "heatmap", "image"]
ImageName = Literal["lifetime_ns", "rate_per_ns", "activity", "ops_intensity"]

_OF_EVERY_FIGURE = {"kind", "where", "caption", "row", "col", "col_wrap", "width_mm", "limits"}
_OF_PLOTS = {"x", "y", "hue", "data", "mean_over", "height_mm", "log"}
_OF_AXES = _OF_PLOTS | {"own_scales", "numbered"}


class Traits(NamedTuple):
    """What sets one kind of figure apart.

    `keys` are those that it takes beside the keys of every figure. `metric_in` says what shows the
    metric. `marks` says what stands for the replicates of one setting.
    """

    keys: set[str]
    metric_in: Literal["axis", "colour", "nothing"]
    marks: Literal["mean", "each", "quartiles", "first"]
    is_filled: bool = False  # its marks are areas side by side, so its settings are categories

    @property
    def draws_lines(self) -> bool:
        """Say whether it joins its means with lines."""
        return self.marks == "mean" and self.may_join

    @property
    def may_join(self) -> bool:
        """Say whether both of its axes may be metrics."""
        return "along" in self.keys


KINDS = {
    "line": Traits(_OF_AXES | {"spread", "along"}, "axis", "mean"),
    "scatter": Traits(_OF_AXES | {"along"}, "axis", "each"),
    # A bar's length means nothing on a log scale.
    "bar": Traits(_OF_AXES - {"log"} | {"spread"}, "axis", "mean", is_filled=True),
    "box": Traits(_OF_AXES, "axis", "quartiles", is_filled=True),
    "heatmap": Traits(_OF_PLOTS | {"spread"}, "colour", "mean"),
    "image": Traits({"image", "outline"}, "nothing", "first"),
}


@settings
class Display:
    """What figures and tables have in common.

    Parameters
    ----------
    data : {"metrics", "intervals", "rates", "curves"}
        The CSV file of the run whose rows are shown.
    where : dict
        Keep only the rows with these values, as in ``{region: lesion, method: [simple, ps]}``.
    mean_over : tuple of str
        The columns to average over within each replicate, such as ``region``.
    spread : {"ci", "sd", "se", "none"}
        What is shown with each mean over the replicates: its 95% confidence interval, the SD, the
        standard error, or nothing.
    caption : str or None
        Your own first sentence of the caption.
    """

    data: Literal["metrics", "intervals", "rates", "curves"] = "metrics"
    where: Filter = field(default_factory=dict)
    mean_over: Names = ()
    spread: Spread = "ci"
    caption: str | None = None


@settings
class FigureConfig(Display):
    """A figure of a study's results.

    A column is any column of the CSV file, or any key of the config. If a swept setting is not
    assigned to `x`, `hue`, `col` or `row`, the figure gets one panel for each of its values.

    Parameters
    ----------
    kind : {"line", "scatter", "bar", "box", "heatmap", "image"}
        The kind of figure. Lines and bars show means, a scatter plot shows each replicate, and
        boxes show quartiles. A heat map colours a metric over two settings, and ``image`` shows the
        images of one replicate.
    x : str or None
        The column on the horizontal axis.
    y : str or None
        The column on the vertical axis.
    hue : str or None
        The column that gives the colours. In a heat map it is the metric.
    row : tuple of str
        The columns whose values give the rows of panels.
    col : tuple of str
        The columns whose values give the panels side by side.
    col_wrap : int or None
        The largest number of panels side by side.
    width_mm : float, in mm
        The width of the whole figure.
    height_mm : float or None, in mm
        The height of one panel. None chooses it.
    limits : (float, float) or None
        The two ends of the metric's axis, or of the colour scale.
    log : bool or None
        Whether the metric's axis or colour scale is logarithmic. With None, it is logarithmic for
        times and for errors such as the NMSE.
    image : {"lifetime_ns", "rate_per_ns", "activity", "ops_intensity"}
        The image that the panels show.
    outline : {"object", "regions", "none"}
        The true outline that is drawn on the images: that of the object, also those of its regions,
        or none.
    own_scales : bool
        Give each panel its own scale for the metric.
    numbered : bool
        Start the titles of the panels with (1), (2) and so on.
    along : tuple of str
        If `x` and `y` are both metrics, the setting along which the points are joined. A list gives
        each method the setting that it has.
    """

    kind: Annotated[Kind, BeforeValidator(_kind), ANY_CASE] = "line"
    x: str | None = None
    y: str | None = None
    hue: str | None = None
    row: Names = ()
    col: Names = ()
    col_wrap: Count | None = None
    width_mm: Annotated[Positive, Field(ge=40, le=600)] = 180.0
    height_mm: Annotated[Positive, Field(ge=20, le=300)] | None = None
    limits: Interval | None = None
    log: bool | None = None
    image: ImageName = "lifetime_ns"
    outline: Literal["object", "regions", "none"] = "object"
    own_scales: bool = False
    numbered: bool = False
    along: Names = ()

    def __post_init__(self) -> None:
        for each in fields(self):
            default = {} if each.name == "where" else each.default
            is_used = each.name in _OF_EVERY_FIGURE | self.traits.keys
            if not is_used and getattr(self, each.name) != default:
                raise ValueError(f"{each.name} has no effect on a figure of the kind {self.kind}")
        if "x" in self.traits.keys and not (self.x and self.y):
            raise ValueError(f"a figure of the kind {self.kind} needs x and y")
        if self.own_scales and self.limits:
            raise ValueError("limits give all panels one scale, so own_scales has no effect")
        if self.log and self.limits and self.limits[0] <= 0:
            raise ValueError("with log, the limits should be above 0")

    @property
    def traits(self) -> Traits:
        """Return what its kind is like."""
        return KINDS[self.kind]

    @property
    def roles(self) -> dict[str, tuple[str, ...]]:
        """Return the columns that it shows, by the key that names them."""
        single = {"x": self.x, "y": self.y, "hue": self.hue}
        named = {role: (column,) if column else () for role, column in single.items()}
        return (
            named
            | {"row": self.row, "col": self.col}
            | ({"along": self.along} if self.along else {})
        )


@settings
class TableConfig(Display):
    """A table of a study's results.

    Parameters
    ----------
    values : tuple of str
        The metrics in the cells. By default it is `report.metric`.
    rows : tuple of str
        The settings down the side. A swept setting that has no place is added here.
    columns : tuple of str
        The settings across the top.
    digits : int or None
        The number of decimals. With None, each number has the digits that its spread supports.
    """

    values: Names = ()
    rows: Names = ()
    columns: Names = ()
    digits: Annotated[Whole, Field(le=15)] | None = None

    @property
    def roles(self) -> dict[str, tuple[str, ...]]:
        """Return the columns that it shows, by the key that names them."""
        return {"values": self.values, "rows": self.rows, "columns": self.columns}


@settings
class ReportConfig:
    """What a study's report ranks by, and the figures and tables that it adds.

    Parameters
    ----------
    metric : str
        The metric by which the findings and the default figures rank.
    region : str or None
        The region in which that metric is taken. None means the mean over the regions.
    labels : dict of str
        Your own words for a column, a key or a value, as in ``{cnr: CNR}``.
    figures : dict of FigureConfig
        Your figures, by name. Each is written into the folder ``figures`` as PDF, SVG and PNG.
    tables : dict of TableConfig
        Your tables, by name. Each is written into the folder ``tables`` as CSV, Markdown and LaTeX.
    overall : bool
        Add one table that ranks the methods over all conditions.
    """

    metric: str = "nmse"
    region: str | None = None
    labels: Labels = field(default_factory=dict)
    figures: dict[str, FigureConfig] = field(default_factory=dict)
    tables: dict[str, TableConfig] = field(default_factory=dict)
    overall: bool = False

    def __post_init__(self) -> None:
        for names in (self.figures, self.tables):
            if len({name.lower() for name in names}) < len(names):
                raise ValueError("two names differ only in case, and would be one file")

    @property
    def displays(self) -> dict[str, FigureConfig | TableConfig]:
        """Return its figures and tables, by their keys in the config."""
        figures = {f"report.figures.{name}": each for name, each in self.figures.items()}
        return {**figures, **{f"report.tables.{name}": each for name, each in self.tables.items()}}

    def named_columns(self) -> Iterator[str]:
        """Yield every column that it ranks by or shows."""
        yield self.metric
        for display in self.displays.values():
            yield from (column for columns in display.roles.values() for column in columns)
