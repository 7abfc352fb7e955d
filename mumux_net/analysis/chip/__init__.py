"""Many resonators on one feedline."""
