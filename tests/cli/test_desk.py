import json
import subprocess
import sys

import pytest

import mumux_net as mx

TARGETS = ["--f-r", "5GHz", "--bandwidth", "1MHz", "--swing", "0.9MHz", "--beta-l", "0.4"]


def test_a_design_is_written_and_passes_its_check(mumux, tmp_path):
    assert mumux("design", *TARGETS, "-o", "a.toml") == (0, "a.toml\n", "")
    assert mumux("design", *TARGETS)[1] == (tmp_path / "a.toml").read_text()
    status, out, _ = mumux("check", "a.toml", "--json", "--strict")
    result = json.loads(out)
    assert (status, {each["level"] for each in result["findings"]}) == (0, {"ok"})
    figures = [result["figures"][key] for key in ("f_r_hz", "bandwidth_hz", "swing_hz", "beta_l")]
    assert figures == pytest.approx([5e9, 1e6, 0.9e6, 0.4], rel=1e-5)


def test_design_passes_on_its_options_and_tells_of_findings(mumux, tmp_path):
    status, _, err = mumux(
        "design", *TARGETS, "--l-t", "50pH", "--gap", "5um", "--power", "-70", "-o", "a.toml"
    )
    channel = mx.load(tmp_path / "a.toml")
    assert (status, channel.l_t, channel.line.cpw.gap, channel.power) == (0, 50e-12, 5e-6, -70)
    assert "near_null (error)" in err


def test_exit_status_of_check(mumux, tmp_path):
    assert mumux("check", "nist")[0] == 0
    status, out, _ = mumux("check", "nist", "--strict")
    assert (status, out.splitlines()[-1]) == (1, "FAILED: 0 errors, 1 warning.")
    mx.save(mx.load("nist").replace(beta_l=1.3, name="\x1b[2J"), tmp_path / "a.toml")
    status, out, _ = mumux("check", "a.toml")
    assert status == 1
    assert "ERROR    hysteresis" in out
    assert "\x1b" not in out
    mx.save(mx.load("nist"), tmp_path / "a.toml")
    with (tmp_path / "a.toml").open("a") as file:
        file.write("[limits]\nmin_third_mode_detuning = 0.2\n")
    assert mumux("check", "a.toml", "--strict")[0] == 0


@pytest.mark.parametrize(
    ("command", "more"), [("check nist_chip", []), ("sweep nist", ["scipy.constants", "scipy.special"])]
)
def test_a_short_command_loads_no_heavy_library_but_the_solver(command, more):
    heavy = {"xarray", "skrf", "matplotlib", "PySpice", *more}
    program = (
        "import sys\nfrom mumux_net.cli.main import main\n"
        f"try: main({command.split()})\n"
        f"finally: print({heavy} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"


def test_a_chip_and_one_of_its_channels(mumux, tmp_path):
    whole = json.loads(mumux("check", "nist_chip", "--json")[1])
    one = json.loads(mumux("check", "nist_chip", "--channel", "7", "--json")[1])
    assert whole["channels"][6]["f_r_hz"] == one["figures"]["f_r_hz"]
    assert mumux("export", "touchstone", "nist_chip", "--channel", "7", "-o", "a.s2p")[0] == 0
    assert "channel 7" in (tmp_path / "a.s2p").read_text()
    status, _, err = mumux("export", "netlist", "nist_chip", "-o", "a.cir")
    assert (status, "--channel" in err) == (2, True)


def test_bare_resonators_go_through_every_command(mumux, tmp_path):
    (tmp_path / "a.toml").write_text(
        '[resonator]\nc_c = "5 fF"\n[[channel]]\nf_r = 5e9\n[[channel]]\nf_r = 5.1e9\n'
    )
    assert json.loads(mumux("check", "a.toml", "--json")[1])["figures"]["bare_count"] == 2
    assert mumux("check", "a.toml", "--channel", "2")[0] == 0
    assert mumux("export", "touchstone", "a.toml", "--flux", "0,0.5", "-o", "a.mdf")[0] == 0
    assert "Collision yield: 100.0" in mumux("tolerance", "a.toml", "--samples", "20")[1]


def test_tolerance_takes_its_spreads_in_any_form(mumux, tmp_path):
    common = ["tolerance", "cpw", "--samples", "50", "--seed", "7"]
    status, out, _ = mumux(*common, "--vary", "i_c=5%", "l_kin=10%", "-o", "a")
    assert (status, out.splitlines()[-1]) == (0, "Report: a/report.html")
    again = mumux(*common, "--vary", "l_kin=10%", "--vary", "i_c=5%", "--json", "-o", "b")[1]
    assert again == (tmp_path / "a" / "results.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["design", "--bandwidth", "1MHz", "-o", "a.toml"], "--f-r"),
        (["design", "--bandwidth", "1MHz", "--band", "4GHz:5GHz", "-o", "a.toml"], "--spacing"),
        (["design", *TARGETS, "--q-line", "1000", "-o", "a.toml"], "losses alone"),
        (["design", *TARGETS, "-o", "a.txt"], ".toml"),
        (["check", "nist_chip", "--channel", "33"], "from 1 to 32"),
        (["tolerance", "nist", "--vary", "i_c=five"], "i_c"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(mumux, tmp_path, arguments, message):
    status, out, err = mumux(*arguments)
    assert (status, out, err.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
    assert message in err
