from .analysis.chain.api import chain_budget as chain_budget
from .analysis.crosstalk.api import crosstalk as crosstalk
from .analysis.noise.api import noise as noise
from .analysis.noise.quietest import quietest as quietest
from .analysis.process.correction import correct as correct
from .analysis.ramp.api import ramp as ramp
from .analysis.steady.questions import folds as folds, resonance as resonance, sweep as sweep
from .analysis.targets.redesign import redesign as redesign
from .analysis.targets.synthesis import synthesise as synthesise, synthesise_chip as synthesise_chip
from .analysis.tones.flux_response import flux_response as flux_response
from .analysis.tones.products import tones as tones
from .circuit.channel import Channel as Channel
from .circuit.chip import Chip as Chip
from .circuit.noise.chain import Chain as Chain
from .circuit.noise.detector import Detector as Detector
from .circuit.noise.settings import NoiseSources as NoiseSources
from .circuit.ramps.ramp import Ramp as Ramp
from .circuit.ramps.tracking import Tracking as Tracking
from .crosscheck.checks import Check as Check
from .crosscheck.paper.audit import Audit as Audit, audit_paper as audit_paper
from .crosscheck.validation import Validation as Validation, validate as validate
from .design.files.reading import load as load, load_chip as load_chip
from .design.files.writing import save as save
from .errors import (
    ConvergenceError as ConvergenceError,
    InputError as InputError,
    MumuxWarning as MumuxWarning,
    NgspiceMissingError as NgspiceMissingError,
)
from .export.netcdf import load_dataset as load_dataset, save_dataset as save_dataset
from .export.netlist import export_netlist as export_netlist
from .export.resonator import export_resonator as export_resonator
from .export.table import export_table as export_table
from .export.touchstone import export_touchstone as export_touchstone, to_network as to_network
from .measured.api import fit_channel as fit_channel, fit_survey as fit_survey, fit_trace as fit_trace
from .measured.channel.fit import ChannelFit as ChannelFit
from .measured.chip.api import fit_chip as fit_chip
from .measured.chip.result import ChipFit as ChipFit
from .measured.demodulation import demodulate as demodulate
from .measured.match_api import match as match
from .measured.matching.result import Match as Match
from .measured.survey import SurveyFit as SurveyFit
from .measured.trace.fit import TraceFit as TraceFit
from .montecarlo.tolerance import Tolerance as Tolerance, tolerance as tolerance
from .parallel.cache import transient_cache as transient_cache
from .readout_study.api import readout as readout
from .readout_study.requirement import design_for as design_for
from .readout_study.result import Readout as Readout
from .report.api import plot as plot, write_report as write_report
from .rules.api import Review as Review, check as check
from .version import __version__ as __version__
