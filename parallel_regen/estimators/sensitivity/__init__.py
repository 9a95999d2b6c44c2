"""How much of an estimand's spread comes from each varied setting, with the simulator's noise taken out."""
