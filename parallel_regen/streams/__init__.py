"""Random numbers: the addressed streams, the other generators that an address seeds, and the sums of draws."""
