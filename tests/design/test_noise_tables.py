"""The tables [noise] and [chain], and a chain from a spreadsheet."""

import tomllib

import pytest
import tomlkit

import mumux_net as mx
from mumux_net.design.files.noise_tables import chain_values, noise_values, read_chain, read_noise

PAD = {"loss": 3, "temperature": 4}
CHAIN = mx.Chain(
    [{"name": "coax", "loss": 4.5, "temperature": 300, "end_temperature": 4}, {"name": "pad"} | PAD],
    [{"name": "HEMT", "gain": 30, "noise_temperature": 2.1, "iip3": -30}],
)
SHEETS = {
    "keys": "side,name,loss,temperature,end_temperature,gain,noise_temperature,iip3\n"
    "input,coax,4.5,300,4\ninput,pad,3 dB,4000 mK\noutput,HEMT,,,,30,2.1,-30\n",
    "European": "Kryostat 2\n\nSide;Part;Loss (dB);T1 [K];T2 [K];Gain/dB;Noise temperature in K;IIP3 (dBm);Notes\n"
    "In;coax;4,5;300;4;-;-;-;CuNi\n;pad;3;4;;;;;\nOut;HEMT;n/a;4;4;30;2,1;−30;\n;;;\n",
    "a row for the chip": "Component\tloss_db\tT\tT end\tGain\tTn\tIIP3\n\tdB\tK\tK\tdB\tmK\tuW\n"
    "coax\t4.5\t300\t4\npad\t3\t4\nChip\nHEMT\t\t\t\t30\t2100\t1\n",
}


def from_sheet(folder, text):
    (folder / "parts.csv").write_text(text, encoding="utf-8")
    return read_chain({"parts": "parts.csv"}, folder)


@pytest.mark.parametrize("sheet", SHEETS)
def test_each_sheet_gives_the_same_chain(sheet, tmp_path):
    assert from_sheet(tmp_path, SHEETS[sheet]) == CHAIN


def test_a_total_is_no_part(tmp_path):
    with pytest.warns(mx.MumuxWarning, match="line 5 sums up"):
        assert from_sheet(tmp_path, SHEETS["keys"] + ",Total loss,7.5,,,30\n") == CHAIN


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "has headings such as"),
        ("side,loss,T\n", "no parts"),
        ("side,loss,temprature\n", "did you mean 'temperature'"),
        ("side,loss,T (°C)\nin,3,20\n", "must be in K"),
        ("side,loss,attenuation\n", "two columns for loss"),
        ("name,loss,T\npad,3,4\n", "line 2: is it before or after the chip"),
        ("side,loss,T\nup,3,4\n", "line 2: the side is input or output"),
        ("side,loss,T\nin,3,5,4\n", "line 2: '4' is in column 4"),
        ("side,name,loss,T\nin,pad,3,-4\n", r"line 2 \('pad'\): temperature: -4 K is unphysical"),
        ("side,name,gain,T\nout,LNA,30,4\n", r"line 2 \('LNA'\): temperature: is not for an amplifier"),
        ("name,loss,T\nchip,3,0.1\n", "the chip's own loss"),
    ],
)
def test_a_bad_sheet_is_named_with_its_cause(text, cause, tmp_path):
    with pytest.raises(mx.InputError, match=rf"^chain\.parts: .*parts\.csv: .*{cause}"):
        from_sheet(tmp_path, text)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (PAD | {"temperature": "-1 K"}, "temperature: -1 K is unphysical"),
        (PAD | {"gain": 3}, "has both loss and gain"),
        ({}, "has neither loss nor gain"),
        ({"loss": 3}, "temperature is missing"),
        ({"gain": 3}, "noise_temperature is missing"),
        ({"gain": 3, "noise_figure": 1, "iip3": 0, "oip3": 3}, "give iip3 or oip3, not both"),
        (PAD | {"los": 3}, "unknown key 'los'; did you mean 'loss'"),
        (PAD | {"loss": "gone.s2p"}, r"loss: .*gone\.s2p: no such file"),
    ],
)
def test_a_bad_part_is_named_with_its_cause(part, cause, tmp_path):
    with pytest.raises(mx.InputError, match=rf"^chain\.output, part 2 \('x'\): {cause}"):
        read_chain({"output": [PAD, {"name": "x"} | part]}, tmp_path)


@pytest.mark.parametrize(
    ("reader", "table", "cause"),
    [
        (read_chain, {"outputs": []}, "'chain.outputs'; did you mean 'output'"),
        (read_chain, {"input": PAD}, r"head each \[\[chain.input\]\]"),
        (read_chain, [PAD], "must be one table"),
        (read_chain, {"source_temperature": 4}, "input half, which has no parts"),
        (read_noise, {"tone_flor": -100}, "did you mean 'tone_floor'"),
        (read_noise, {"chip_temperature": -1}, "noise.chip_temperature: -1 K is unphysical"),
    ],
)
def test_a_bad_table_is_refused(reader, table, cause, tmp_path):
    with pytest.raises(mx.InputError, match=cause):
        reader(table, tmp_path)


def test_what_is_saved_elsewhere_reads_back_equal(tmp_path):
    (tmp_path / "rf").mkdir()
    (tmp_path / "phase.csv").write_text("1e3,-90\n1e6,-120\n")
    (tmp_path / "rf" / "lna.s2p").write_text(
        "# GHz S DB R 50\n4 -20 0 31 0 -50 0 -20 0\n8 -20 0 29 0 -50 0 -20 0\n"
    )
    (tmp_path / "rf" / "parts.csv").write_text("side,name,gain,NF\nout,LNA,lna.s2p,0.05\n")
    first = PAD | {"loss": [["4 GHz", 1 / 3], ["8 GHz", 2]]}
    chain = read_chain({"parts": "rf/parts.csv", "input": [first], "source_temperature": 295}, tmp_path)
    given = {"tone_floor": -100.1, "tone_phase": "phase.csv", "flux_level": 2e-6, "tls_level": 1e-19}
    noise = read_noise(given | {"tones": 900, "tone_band": "2 GHz", "chip_temperature": 0}, tmp_path)
    for folder in (tmp_path / "rf", None):
        text = tomlkit.dumps({"noise": noise_values(noise, folder), "chain": chain_values(chain, folder)})
        saved, home = tomllib.loads(text), folder or tmp_path
        assert (read_noise(saved["noise"], home), read_chain(saved["chain"], home)) == (noise, chain)
    assert chain.output[0].gain.values == pytest.approx((31, 29))
    with pytest.raises(mx.InputError, match=r"part 'LNA': gain \(.*lna\.s2p\): .* does not cover 3 GHz"):
        chain.output_temperature(3e9)
    with pytest.raises(mx.InputError, match="give it in one place"):
        read_chain({"parts": "rf/parts.csv", "output": [PAD]}, tmp_path)
