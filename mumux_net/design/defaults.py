"""What `design` and `tolerance` assume unless told. The command line's help quotes it, so it imports nothing."""

# The Simons Observatory's targets.
TARGET_BETA_L = 0.33
# With this l_t, a 5 GHz channel up to 1 MHz wide keeps its third harmonic off the 3λ/4 mode.
ELEMENT_DEFAULTS = {"l_s": "46 pH", "l_t": "152 pH", "q_line": "2e5"}
LUMPED_L = "1.5 nH"  # about 50 ohm at 5 GHz
# A 50 ohm niobium line on cold silicon.
CPW_DEFAULTS = {
    "width": "10 um",
    "gap": "6 um",
    "thickness": "200 nm",
    "substrate_height": "380 um",
    "eps_r": "11.45",
    "sheet_inductance": "0.13 pH/sq",
}
SPREAD_DEFAULTS = {"i_c": "5%", "c_c": "2%", "m_t": "2%", "l_kin": "5%"}
