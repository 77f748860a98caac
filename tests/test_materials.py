"""Materials by name, against published values."""

import pytest

import hpcsp
from hpcsp.device.doubts import doubts
from hpcsp.device.materials import material


def device(name, wire="InAs"):
    tables = {"wire": {"material": wire, "radius": 50, "band_offset": -20}}
    tables |= {
        "regions": {"core": {"material": name, "radius": 20}},
        "gates": {"back": {"voltage": 0}},
    }
    return hpcsp.Device.from_dict(tables)


def test_the_plain_names_keep_their_values():
    assert material("inas").defaults == {"mass": 0.0229, "g_factor": -14.9, "permittivity": 15.15}
    assert material(" InSb").defaults == {"mass": 0.0139, "g_factor": -51.56, "permittivity": 16.8}


def test_the_alloys_on_inp_have_vurgaftmans_values():
    """His review recommends these for the lattice-matched pair."""
    well, barrier = material("In0.53Ga0.47As"), material("In0.52Al0.48As")
    assert (well.mass, barrier.mass) == pytest.approx((0.043, 0.073), abs=5e-4)
    assert barrier.edge - well.edge == pytest.approx(520, abs=10)
    assert material("InP").edge - well.edge == pytest.approx(260, abs=10)


def test_algaas_has_its_cubic_bowing():
    gap = 0.7 * 1.519 + 0.3 * 3.099 - 0.21 * (-0.127 + 1.310 * 0.3)
    valence = 0.7 * -0.8 + 0.3 * -1.33
    assert material("Al0.3Ga0.7As").edge == pytest.approx(1e3 * (gap + valence))


def test_a_regions_offset_follows_from_the_two_materials():
    core = device("InP").semiconductors["regions.core"]
    assert core.band_offset == pytest.approx(-20 + (1423.6 - 940) - (417 - 590))
    assert (core.mass, core.permittivity) == (0.0795, 12.5)
    assert core.g_factor == pytest.approx(1.3, abs=0.1)
    changed = device("InP").replace(
        {"regions.core.mass": 0.1, "regions.core.band_offset": "0.5 eV"}
    )
    assert changed.semiconductors["regions.core"].mass == 0.1
    assert changed.semiconductors["regions.core"].band_offset == 500


@pytest.mark.parametrize(
    "name",
    [
        "Ga0.25In0.75As",
        "in.75ga.25as",
        "In_{0.75}Ga_{0.25}As",
        "In₀.₇₅Ga₀.₂₅As",
        "In0.75Ga0.25Al0As",
    ],
)
def test_other_spellings(name):
    assert material(name).defaults == material("In0.75Ga0.25As").defaults


def test_a_missing_bowing_is_warned_of():
    assert not list(doubts(device("InAs0.6Sb0.4")))
    (warning,) = doubts(device("InAs0.6P0.4"))
    assert "between InAs and InP" in warning


@pytest.mark.parametrize(
    "name, words",
    [
        ("InGaAs", "lacks the fractions of In and Ga"),
        ("In0.75Ga0.35As", "In and Ga add up to 1.1"),
        ("In75Ga25As", "add up to 100"),
        ("InAs0.5", "add up to 0.5"),
        ("GaP", "needs GaP"),
        ("InIn", "no known material"),
        ("Ge", "has no electron band"),
        (3, "no known material"),
    ],
)
def test_a_bad_name_gets_one_message(name, words):
    with pytest.raises(hpcsp.InputError, match=words) as caught:
        device(name)
    assert len(str(caught.value).splitlines()) == 1
