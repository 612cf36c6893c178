import numpy as np
import pytest
from airs import air_of
from shortcuts import simulate


def test_a_power_scales_what_one_node_sends_and_is_part_of_the_csi():
    x = np.ones((8, 128), np.complex64)
    plain = air_of(ebn0_db="inf")
    loud = air_of(ebn0_db="inf", power_a_db=20, power_b_db=-20, power_relay_db=40)
    for role, amplitudes in (("relay", [10, 0.1]), ("a", [100]), ("b", [100])):
        before, after = (air.receive(role, 3, [x] * len(amplitudes)) for air in (plain, loud))
        np.testing.assert_allclose(after.coefficients, before.coefficients * amplitudes, rtol=1e-6)
        np.testing.assert_allclose(after.samples[:, 0], after.coefficients.sum(axis=1), rtol=1e-4)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
@pytest.mark.parametrize("protocol", ["hdmf", "anc"])
def test_more_power_everywhere_is_less_noise(protocol, csi):
    keys = {"protocol": protocol, "csi": csi, "slots": 2000}
    powers = dict.fromkeys(("power_a_db", "power_b_db", "power_relay_db"), 10)
    quiet, loud = simulate(ebn0_db=22, **keys), simulate(ebn0_db=12, **powers, **keys)
    assert 2000 < quiet["total"]["delivered"] < 3900
    assert loud["total"]["delivered"] == pytest.approx(quiet["total"]["delivered"], abs=2)


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_endpoints_cancel_their_own_amplified_signal_at_unequal_powers(csi):
    powers = {"power_a_db": 12, "power_b_db": -9, "power_relay_db": -5}
    result = simulate(protocol="anc", csi=csi, ebn0_db="inf", slots=200, **powers)
    assert result["total"]["delivered"] == 400


def test_a_weak_source_still_hears_well():
    result = simulate(protocol="dmf", fading="none", ebn0_db=15, power_b_db=-30, slots=200)
    assert (result["a_to_b"]["delivered"], result["b_to_a"]["delivered"]) == (200, 0)
