"""The validation report: one self-contained HTML file, and the same numbers as JSON."""

from pathlib import Path

from mumux_net.crosscheck.validation import Validation
from mumux_net.report import style
from mumux_net.report.fit import figures as fit_figures
from mumux_net.report.html import render
from mumux_net.report.validation import figures, ramp, verdict
from mumux_net.storage.output import PathLike, check_target, json_text, write_texts


def write_report(validation: Validation, folder: PathLike) -> Path:
    target, results, evidence = check_target(folder, folder=True), validation.to_dict(), validation._evidence
    with style.house_style():
        drawn = {
            "transmission": figures.transmission(evidence),
            "flux": figures.tuning(evidence.against_flux, True, evidence),
            "power": figures.tuning(evidence.against_power, False, evidence),
        }
        if evidence.junction:
            drawn["junction"] = figures.junction(evidence.junction, evidence)
        if evidence.ramp:
            drawn["ramp"] = ramp.figure(evidence.ramp)
        if evidence.measured:
            drawn["measured"] = fit_figures.channel(evidence.measured)
        pictures = {name: style.data_uri(figure) for name, figure in drawn.items()}
    page = render(
        "validation.html",
        results=results,
        channel=validation.channel,
        outcome=verdict.outcome(validation),
        agreement=verdict.agreement(validation),
        model_quality=verdict.model_quality(validation),
        under_ramp=ramp.sentences(evidence.ramp) if evidence.ramp else [],
        bistability=verdict.bistability(validation),
        cautions=verdict.cautions(validation),
        ngspice_problem=evidence.ngspice_problem,
        advice=verdict.STATUS_ADVICE,
        measured=results["measured"],
        findings=results["findings"],
        pictures=pictures,
    )
    data = json_text(results)
    write_texts({target / "results.json": data, target / "report.html": page})
    return target / "report.html"
