"""An ngspice transient of the whole circuit, with a behavioural Josephson junction."""
