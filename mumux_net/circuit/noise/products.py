"""The third-order products of many tones in an amplifier, as noise."""

import numpy as np

from mumux_net import constants
from mumux_net.arrays import Numbers

# In dB. Here a cubic has lost about 0.5 dB of its gain, and overstates a real amplifier's products by 1 to 2 dB.
BACK_OFF = 15.0


def product_temperature(
    total_watts: Numbers, iip3_dbm: Numbers, band_hz: float, offset: Numbers = 0.0
) -> Numbers:
    """Their density over k, in K at the place of the power and the intercept, `offset` bands from the middle.

    The tones are many, have random phases, and fill the band at uneven spacings. Then the products are those of
    Gaussian noise: 2 P³/IIP3², spread as the band convolved with itself twice. That is 3/4 in the middle, 1/2 at
    an edge, and nothing from one band beyond it.
    """
    away = np.abs(offset)
    shape = np.where(away <= 0.5, 0.75 - away**2, np.maximum(1.5 - away, 0) ** 2 / 2)
    intercept = 10 ** (np.asarray(iip3_dbm) / 10 - 3)
    return 2 * shape * total_watts**3 / (intercept**2 * band_hz * constants.k)
