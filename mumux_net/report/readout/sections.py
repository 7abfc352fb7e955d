"""The sections of the readout report in their order. A new one needs its data, its words, and a line here."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.figure import Figure

from mumux_net.readout_study.bench import NOT_RUN, OK, first_failure
from mumux_net.report.readout import budget_figures, budget_words, figures, noise_maps, noise_words, words
from mumux_net.report.readout.phrases import Results, meaning


@dataclass(frozen=True)
class SectionPart:
    """`key` names its data in the results' "sections". With `drawn_if_failed`, each point has its own status.

    `trials` are its keys whose statuses are a finding. They fail nothing, but the section is not shown as ok.
    """

    key: str
    title: str
    describe: Callable[[Results, Results], list[str]]
    draw: Callable[[Results, Results], Figure] | None = None
    drawn_if_failed: bool = False
    trials: tuple[str, ...] = ()
    describe_failure: Callable[[Results, Results], list[str]] | None = None
    tabulate: Callable[[Results, Results], list[tuple[str, ...]]] | None = None

    def status(self, results: Results) -> str:
        section = results["sections"][self.key]
        inner = (section[key]["status"] for key in self.trials if key in section)
        return first_failure(section["status"], *inner)

    def failed(self, results: Results) -> bool:
        return self.key in results["failures"]

    def sentences(self, results: Results) -> list[str]:
        """The first is the finding."""
        if self.failed(results) and self.describe_failure:
            return self.describe_failure(results["sections"][self.key], results)
        if self.failed(results) or self.status(results) == NOT_RUN:
            return ["No result.", meaning(self.status(results))]
        return self.describe(results["sections"][self.key], results)

    def table(self, results: Results) -> list[tuple[str, ...]]:
        """The first row has the headings."""
        section = results["sections"][self.key]
        return self.tabulate(section, results) if self.tabulate and section["status"] == OK else []

    def figure(self, results: Results) -> Figure | None:
        section = results["sections"][self.key]
        drawn = section["status"] == OK or (self.failed(results) and self.drawn_if_failed)
        return self.draw(section, results) if self.draw and drawn else None


# The page has these before its table of all the findings.
BUDGET = (
    SectionPart("noise", "Noise", budget_words.by_source, budget_figures.by_source),
    SectionPart("power", "Noise against power", budget_words.against_power, budget_figures.against_power),
    SectionPart(
        "changes", "What would gain most", budget_words.changes, tabulate=budget_words.table_of_changes
    ),
    SectionPart("detector", "Detector", budget_words.detector, describe_failure=budget_words.lost_detector),
    SectionPart("chain", "Rf chain", budget_words.chain),
    SectionPart("requirement", "Noise required", budget_words.requirement),
)
PARTS = (
    *BUDGET,
    SectionPart("response", "Response", words.response, figures.response),
    SectionPart("amplitude", "Modulation", words.amplitude, figures.amplitude, drawn_if_failed=True),
    SectionPart("fastest", "Fastest ramp advised", words.fastest),
    SectionPart("linearity", "Nonlinearity", words.linearity, figures.linearity),
    SectionPart("reset", "Reset", words.reset, figures.reset),
    SectionPart("discard", "Discard", words.discard, figures.discard),
    SectionPart("pulse", "Pulse", words.pulse, figures.pulse, describe_failure=words.lost_pulse),
    SectionPart("slew", "Slew", words.slew),
    SectionPart("tracking", "Tracking tone", words.tracking),
    SectionPart("optimum", "Least noise", noise_words.optimum, noise_maps.circuit, drawn_if_failed=True),
    SectionPart(
        "paper", "The paper's model", noise_words.paper, noise_maps.paper, trials=("relative", "literal")
    ),
)


def parts_of(results: Results) -> list[SectionPart]:
    return [each for each in PARTS if each.key in results["sections"]]
