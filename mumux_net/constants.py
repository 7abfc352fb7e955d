"""The constants that define the SI, and so are exact. To import SciPy's would take a tenth of a short command."""

c = 299_792_458.0  # m/s
e = 1.602_176_634e-19  # C
h = 6.626_070_15e-34  # J s
k = 1.380_649e-23  # J/K
