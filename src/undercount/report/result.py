"""Result: what every public function returns, and how a notebook shows it without script or network."""

import base64
import tempfile
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from undercount.batch.checkpoints import Checkpoints
from undercount.errors import InputError, suggest
from undercount.report import saving, tables
from undercount.report.charts import Chart
from undercount.report.contents import Answer, Run
from undercount.report.draws import Draws
from undercount.report.hub import Submission
from undercount.report.page import load_template
from undercount.report.still_chart import chart_svg
from undercount.report.summary import summary_of
from undercount.report.text import (
    answer_text,
    overview_rows,
    overview_sentences,
    shared_assumptions,
    warning_lines,
)
from undercount.tasks import ParallelMap, serial_map

if TYPE_CHECKING:
    from plotly.graph_objects import Figure
    from xarray import DataTree


_MOST_IN_FULL = 3


class Result:
    """The tables, charts and answers of one call. Printing it gives the short answer.

    In a notebook, it shows that answer with its main chart.
    """

    def __init__(
        self, run: Run, checkpoints: Checkpoints | None = None, parallel_map: ParallelMap = serial_map
    ) -> None:
        self._run, self._checkpoints, self._parallel_map = run, checkpoints, parallel_map
        self._submission: Submission | None = None
        self._keep_for_resuming(False)

    def _keep_for_resuming(self, is_needed: bool) -> None:
        if self._checkpoints:
            self._checkpoints.finished(not is_needed)

    @property
    def regions(self) -> list[Answer]:
        """Each region's status, convergence, headline numbers, assumptions and warnings."""
        return list(self._run.answers)

    @property
    def warnings(self) -> list[str]:
        """What concerns the input as a whole. Each region has its own as well."""
        return list(self._run.warnings)

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summary_of(self._run)

    @property
    def tables(self) -> list[str]:
        """The names that `to_frame` accepts, the main table first."""
        found = (name for report in self._run.all_reports() for name in report.tables)
        return list(dict.fromkeys([*self._run.schemas, *found]))

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """One of the tables that `save` writes, as a DataFrame.

        Args:
            table: A name from `tables`. The default is the command's main table.
        """
        name = table or next(iter(self._run.schemas))
        pieces = [piece for report in self._run.all_reports() for piece in report.tables.get(name, ())]
        if not pieces and name not in self._run.schemas:
            raise InputError(f"This result has no table {name!r}. {suggest(name, self.tables)}")
        return pd.DataFrame(
            tables.joined(pieces, self._run.schemas.get(name, ())).to_pandas(date_as_object=False)
        )

    def draws(self, region: str | None = None) -> pd.DataFrame:
        """One region's posterior draws, from `fit` or from the joint method of `estimate`.

        Args:
            region: The region's name. It is needed if there are several.

        Returns:
            The columns `chain` and `draw`, and one for each fitted parameter. From `estimate`, there is a row
            for each `date` of each draw, and a column for each quantity.
        """
        return self._draws(region)[1].to_frame()

    def to_arviz(self, region: str | None = None) -> "DataTree":
        """The same `draws` as ArviZ takes them: an xarray DataTree with the group `posterior`.

        Args:
            region: The region's name. It is needed if there are several.

        Raises:
            ImportError: If xarray is not installed.
        """
        name, draws = self._draws(region)
        return draws.to_arviz(name)

    def _draws(self, region: str | None) -> tuple[str, Draws]:
        if self._run.command not in ("fit", "estimate"):
            raise InputError(f"The result of {self._run.command} has no draws. Use `fit` or `estimate`.")
        names = list(dict.fromkeys(answer.region for answer in self._run.answers))
        if region is None and len(names) > 1:
            raise InputError(f"This result has several regions, so name one. {suggest('', names)}")
        if region is not None and region not in names:
            raise InputError(f"This result has no region {region!r}. {suggest(str(region), names)}")
        report = self._run.reports[0 if region is None else names.index(region)]
        for answer in report.answers:
            if answer.method in (None, "joint") and answer.status != "ok":
                raise InputError(f"{report.region} has no draws to use ({answer.status}). {answer.headline}")
        if report.draws is None:
            raise InputError(
                f"{report.region} has no draws. They come from fitting a model with parameters to fit, and "
                "from the joint method."
            )
        return report.region, report.draws()

    def plot(self, region: str | None = None, chart: int | str = 0) -> "Figure":
        """One of the report's charts, as a Plotly figure.

        Args:
            region: The region's name. The default is the first that has charts.
            chart: The chart's position in that region's part of the report, from 0, or its title.
        """
        from plotly.graph_objects import Figure

        charted = (report for report in self._run.all_reports() if report.charts)
        report = next((report for report in charted if region in (None, report.region)), None)
        if report is None:
            names = [report.region for report in self._run.all_reports() if report.charts]
            raise InputError(
                f"This result has no chart for {region or 'any region'!r}. {suggest(region or '', names)}"
            )
        titles = [each.title for each in report.charts]
        if chart not in titles and chart not in range(len(titles)):
            raise InputError(f"This result has no chart {chart!r}. {suggest(str(chart), titles, 30)}")
        chosen = report.charts[titles.index(chart) if isinstance(chart, str) else chart]
        return Figure(chosen.figure()).update_layout(title=chosen.title, margin={"t": 90}, title_y=0.97)

    def save(self, folder: str | Path, *, format: Literal["csv", "parquet"] = "csv") -> None:
        """Write the tables, summary.json and report.html, and for a fit also fit.json.

        Earlier results are replaced only once all are written.

        Args:
            folder: Where to write. It is made if it does not exist. If it is a hub's folder, a submission
                goes to its place in model-output.
            format: Of the tables.
        """
        self._keep_for_resuming(True)
        saving.save(self._run, Path(folder), format, self._submission, self._parallel_map)
        self._keep_for_resuming(False)

    def __str__(self) -> str:
        return answer_text(self._run)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return _result_html(self._run)

    def __reduce__(self) -> tuple[Any, ...]:
        # Checkpoints are files and a lock of this process. A copy holds the regions' reports itself.
        return Result, (self._run,), {"_submission": self._submission}


def with_submission(result: Result, submission: Submission | None) -> Result:
    """The result, which now also saves this file for a hub."""
    result._submission = submission
    return result


def run_of(result: Result) -> Run:
    return result._run


def _result_html(run: Run) -> str:
    template = load_template("notebook.html")
    if run.write_page:
        with tempfile.TemporaryDirectory() as folder:
            run.write_page(run, path := Path(folder) / "page.html")
            return template.render(run=run, page=path.read_text(encoding="utf-8"))
    answers = run.answers
    is_many = len(answers) > _MOST_IN_FULL
    has_methods = len({answer.method for answer in answers}) > 1
    region, chart = _main_chart(run)
    return template.render(
        run=run,
        page=None,
        in_full=[*(run.overall.answers if run.overall else ()), *(() if is_many else answers)],
        has_methods=has_methods,
        sentences=overview_sentences(answers) if is_many and not run.overall else [],
        rows=overview_rows(answers, has_methods) if is_many else [],
        statuses=Counter(answer.shown_status for answer in answers),
        warnings=warning_lines(run),
        assumptions=shared_assumptions(run),
        region=region,
        chart=chart,
        # As an image, it survives in a notebook that is not trusted, and is apart from the page's styles.
        image=chart and base64.b64encode(chart_svg(chart).encode()).decode(),
    )


def _main_chart(run: Run) -> tuple[str, Chart] | tuple[None, None]:
    """The first chart of the first region that has not failed."""
    for report in run.all_reports():
        if not report.answers or any(answer.status == "ok" for answer in report.answers):
            for chart in report.charts:
                if isinstance(chart, Chart):
                    return report.region, chart
    return None, None
