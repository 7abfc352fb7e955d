"""The linear circuit that the junction sees, between it and the resonator."""
