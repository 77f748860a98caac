"""Input files as people save them, and the mistakes that they make."""

import codecs
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from support import (
    COARSE,
    GAP,
    GATE,
    INFINITE,
    ROOT,
    SHELL,
    WIRE,
    ZEEMAN,
    wire,
)

import hpcsp
from hpcsp.device.doubts import doubts
from hpcsp.reading.columns import read_profile
from hpcsp.reading.table import all_keys

TEXT = WIRE.read_text(encoding="utf-8")
UNITS = TEXT.replace("length = 2000", 'length = "2 µm"').replace(
    "rashba = 25", 'rashba = "250 meV·Å"'
)
seeded = hypothesis_settings(derandomize=True, deadline=None, database=None, max_examples=400)


def load(tmp_path, raw):
    (tmp_path / "in.toml").write_bytes(raw if isinstance(raw, bytes) else raw.encode())
    return hpcsp.load(tmp_path / "in.toml")


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + UNITS.encode(),
        UNITS.encode("utf-16"),
        UNITS.encode("utf-16-be"),
        UNITS.encode("utf-32"),
        UNITS.replace("\n", "\r\n").encode("cp1252"),
        UNITS.replace("\n", "\r"),
        (TEXT.replace("µ", "u") + "# проволока").encode("cp1251"),
        TEXT.replace("-125", "−125").replace(" = ", "\xa0= "),
        TEXT.replace("-125", '"–0.125 V"'),
        TEXT.replace("InSb", "insb")
        .replace('"hexagon"', '"Hexagon"')
        .replace("upper-l", "Upper L"),
        *(UNITS.replace("µ", mu) for mu in "μu"),
        *(UNITS.replace("·Å", unit) for unit in (" angstrom", "*\u212b", " Ångström")),
    ],
    ids=range(15),
)
def test_any_way_of_saving_gives_the_same_device(tmp_path, raw):
    assert load(tmp_path, raw).to_dict() == wire().to_dict()


@pytest.mark.parametrize(
    "raw, words",
    [
        (TEXT.replace("gates.back", 'gates."зад"').replace("µ", "u").encode("cp1251"), "code page"),
        (TEXT.replace("2.5", "2,5"), "decimals with a point"),
        (TEXT.replace("= 2000", "= 2 um"), 'in quotes: "2 um"'),
        (TEXT.replace('"InSb"', "“InSb”"), "straight quotes"),
        (TEXT + "orbitals = 5", "twice"),
        (TEXT.replace("[gates.back]", "[gates]"), r"\[gates.NAME\]"),
        (TEXT.replace("[conditions]\n", "[condition]\n"), '"conditions"'),
        (TEXT.replace("[conditions]\n", ""), "belongs at conditions.zeeman"),
        (b"\x89HDF\r\n\x1a\n\0\1\2\3" * 9, "not a text file"),
        (b"#" * (17 << 20), "limit of 16 MiB"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_named(tmp_path, raw, words):
    with pytest.raises(hpcsp.InputError, match=f"in.toml.*{words}"):
        load(tmp_path, raw)


SQUARE = [[-10, -10], [10, -10], [10, 10], [-10, 10]]
MISTAKES = [
    ({"wire.radius": "50 meV"}, "wire.radius.*wrong dimension"),
    ({"wire.rashba": "250 meV A"}, "ampere"),
    ({"wire.radius": float("nan")}, "wire.radius.*not a finite"),
    ({"wire.radius": -50}, "wire.radius.*positive"),
    ({"wire.radius": True}, "wire.radius.*not a number"),
    ({"wire.radius": "9**9**9 nm"}, "wire.radius.*no unit"),
    ({"wire.radius": "1,5 nm"}, "comma"),
    ({"wire.radius": 5e-8}, "wire.radius.*slip of units"),
    ({GAP: "0.25 MeV"}, "slip of units"),
    ({"wire.doping": 1e17}, r"cm\^-3"),
    ({"wire.length": 2}, "2 um"),
    ({"wire.length": 2005}, "no whole number of slices"),
    ({"wire.material": "GaN"}, "no known material. Use InAs, InSb"),
    ({"wire.shape": "rectangle"}, "takes width and height"),
    ({"conditions.temperature": -1}, "conditions.temperature"),
    ({"wire.material": None, "conditions.field": 1}, "g factor"),
    ({"solver.orbitals": 2.5}, "whole number"),
    ({"solver.interaction": "ful"}, "'full'"),
    ({"superconductors.shell.facets": ["topp"]}, '"top"'),
    ({"superconductors.shell.x": [0, 2100]}, "outside the domain"),
    ({"superconductors.shell.x": [900, 100]}, "start first"),
    ({"gates.more": {"voltage": 0, "x": [0, 10]}}, "gates.more: overlaps gates.back"),
    ({"gates.more": {"voltage": 0, "vertices": SQUARE}}, "overlaps the wire"),
    (
        {
            "gates.more": {"voltage": 0, "facets": "top", "thickness": 5},
            "gates.back.facets": "top",
            "gates.back.thickness": 9,
        },
        "overlaps",
    ),
    (
        {"gates.more": {"voltage": 0, "vertices": np.add(SQUARE, [0, -99]).tolist()}},
        "outside the domain",
    ),
    (
        {"gates.more": {"voltage": 0, "vertices": [[60, 0], [80, 9], [80, 0], [60, 9]]}},
        "crosses itself",
    ),
    ({"gates": {}, "superconductors": {}}, "no conductor"),
    ({"lattice.spacing": 0.1}, "limit is 20000. Raise it"),
    ({"lattice.spacing": 90}, "leaves 1 site"),
    ({"wire.length": "2 mm"}, "limit is 100000"),
    (
        {f"sweep.{key}": {"start": 0, "stop": 1, "count": 400} for key in (GATE, ZEEMAN)},
        "160000 points",
    ),
    ({"sweep.wire.raduis": [1]}, '"radius"'),
    ({f"sweep.{GATE}": {"start": 0, "stop": 1, "cuont": 4}}, '"count"'),
    ({f"sweep.{GATE}": []}, "needs 1 to"),
    ({"sweep.solver.orbitals": {"start": 1, "stop": 2, "count": 3}}, "whole number"),
    ({"tuning.gate": "bak"}, '"back"'),
    ({"solver.greens": "analytic"}, "for infinite wires"),
    (INFINITE | {"approximations.bare_basis": True}, "for finite wires"),
    ({"superconductors.shell.coupling": 100}, "along with gap"),
    ({"superconductors.shell.profile.file": "absent.csv"}, "absent.csv: cannot be read"),
    ({"impurities.a": {"positions": [[5, 0, 48]]}}, "in a conductor"),
    ({"impurities.a": {"density": 1e-6}}, "seed"),
    (
        {"conductance": {"bias": {"start": 0, "stop": 50, "count": 3}, "lead_depth": 9}},
        "lead_depth",
    ),
    ({"conductance.bias": {"start": 0, "stop": 60, "count": 3}}, "bias.*lattice.slice"),
]


@pytest.mark.parametrize("changes, words", MISTAKES)
def test_a_mistake_is_named_with_its_mend(changes, words):
    with pytest.raises(hpcsp.InputError, match=f"wire.toml.*{words}"):
        wire(changes)


def test_all_mistakes_are_reported_together():
    changes = {"wire.mass": -1, "solver.orbitls": 3, GATE: "3 K", "wire.length": 2003}
    with pytest.raises(hpcsp.InputError) as caught:
        wire(changes, {"superconductors.shell.facets": ["left"]})
    keys = {line.split(": ")[1] for line in str(caught.value).splitlines()}
    assert keys == {*changes, "superconductors.shell.facets"}


@pytest.mark.parametrize(
    "changes, words",
    [
        ({GATE: -0.125, SHELL: 0.15}, "volts"),
        ({"wire.rashba": 250}, "Å"),
        ({"superconductors.shell.facets": ["lower-left"]}, "touches"),
        (
            {"superconductors.shell.profile": {"positions": [0, 2000], "voltages": [150, 151]}},
            "added",
        ),
    ],
)
def test_a_likely_slip_brings_a_warning(changes, words):
    assert re.search(words, " ".join(doubts(wire(changes))))
    assert not list(doubts(wire()))


def test_a_device_too_large_for_the_memory_is_refused_before_any_work(tmp_path):
    with pytest.raises(hpcsp.InputError, match="solver.orbitals.*GB of memory"):
        hpcsp.run(wire({"wire.length": "900 um", "solver.orbitals": 900}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_materials_fields_and_changes():
    plain = {"wire.mass": None, "wire.permittivity": None, "conditions.field": "500 mT"}
    device = wire(plain)
    assert (device.wire.mass, device.wire.permittivity) == (0.0139, 16.8)
    assert device.zeeman == pytest.approx(51.56 * 0.05788382 * 0.5 / 2)
    assert device.replace({"wire.material": "InAs"}).wire.mass == 0.0229
    assert device.replace({ZEEMAN: 0.3}).zeeman == 0.3 and device.conditions.zeeman is None
    part = {"voltage": 1, "x": [0, 2000]}
    wire({"gates.back": part, "gates.back.x.1": 900})
    assert part == {"voltage": 1, "x": [0, 2000]}


def test_a_sweep_may_use_units_bare_keys_and_keys_that_have_no_value(tmp_path):
    text = (
        TEXT.replace("voltage = -125", "")
        + '[sweep]\ngates.back.voltage = { start = "-0.3 V", stop = 0, count = 4 }'
    )
    device = load(tmp_path, text)
    assert [point[GATE] for point in device.points()] == [-300, -200, -100, 0]
    assert list(device.replace({GATE: 5}).points()) == [{}]
    swept = wire({f"sweep.{ZEEMAN}": np.linspace(0, 1, 3)})
    assert hpcsp.Device.from_dict(json.loads(json.dumps(swept.to_dict()))).axes == {
        ZEEMAN: (0, 0.5, 1)
    }


@pytest.mark.parametrize(
    "path", sorted((ROOT / "inputs").rglob("*.toml")), ids=lambda path: path.stem
)
def test_every_shipped_input_is_valid(path):
    device = hpcsp.load(path)
    assert hpcsp.Device.from_dict(device.to_dict()).input_key == device.input_key


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5\n1250.5,-0.25\n",
        "x;V\r\n0;1,5\r\n1.250,5;−0,25\r\n",
        "Sample 7, second cool-down\n\n\nx (µm)\tV_SC [V]\n0\t0,0015\n\t\n1,2505\t-0,00025\n\n",
        'V (mV),note,x_nm\n1.5,a,0\n-0.25,b,"1,250.5"\n',
        "# x V\n  0   1.5\n# a remark\n1.2505e3  -.25",
        "x,V\num,uV\n0,1500\n1.2505,-250\n",
        "sep=;\n;x;V;\n;0;1.5;\n;1250.5;-0.25;\n;;;\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_any_way_of_saving_a_profile(tmp_path, text, encoding):
    (tmp_path / "v.csv").write_bytes(text.encode(encoding))
    assert read_profile(tmp_path / "v.csv") == ((0, 1250.5), (1.5, -0.25))


@pytest.mark.parametrize(
    "text, words",
    [
        ("0;1,500\n2;1,250\n", "decimal comma or grouped"),
        ("0,1,5\n10,2,5\n", "3 columns"),
        ("x,V\nNaN,1\n1,2\n2,3\n", "line 2 lacks a value"),
        ("0,1\n1,\n2,3\n", "line 2 lacks a value"),
        ("0;1.5\n1;2,5\n", "line 2"),
        ("x (s),V\n0,1\n1,2\n", "should be in nm"),
    ],
)
def test_an_ambiguous_profile_is_refused(tmp_path, text, words):
    (tmp_path / "v.csv").write_text(text)
    with pytest.raises(hpcsp.InputError, match=words):
        read_profile(tmp_path / "v.csv")


scalars = st.one_of(
    st.floats(),
    st.floats(-100, 3000),
    st.integers(-3, 60),
    st.booleans(),
    st.text(max_size=8),
    st.sampled_from(["top", "2 um", "circle", "1 V"]),
)
values = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["start", "x", "voltage"]), inner, max_size=2)
    ),
    max_leaves=5,
)
keys = st.sampled_from(
    [
        key.replace("gates.NAME", "gates.back").replace("ors.NAME", "ors.shell")
        for key in all_keys(hpcsp.Device)
    ]
)


@seeded
@given(
    st.dictionaries(
        keys | keys.map("sweep.{}".format) | keys.map(lambda key: key.rpartition(".")[0]),
        values,
        max_size=3,
    )
)
def test_any_values_give_a_device_or_a_clear_refusal(changes):
    try:
        device = wire(COARSE, changes)
    except hpcsp.InputError as error:
        assert str(error).startswith(str(WIRE))
    else:
        assert (
            hpcsp.Device.from_dict(json.loads(json.dumps(device.to_dict()))).input_key
            == device.input_key
        )


@seeded
@given(st.integers(0, len(TEXT)), st.integers(0, 20), st.binary(max_size=4))
def test_any_damage_to_the_file_gives_a_device_or_a_clear_refusal(tmp_path_factory, at, cut, put):
    raw = TEXT.encode()
    try:
        assert load(tmp_path_factory.getbasetemp(), raw[:at] + put + raw[at + cut :]).wire.mass > 0
    except hpcsp.InputError as error:
        assert "in.toml" in str(error)
