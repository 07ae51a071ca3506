"""Events, the bus that carries them and the journal that keeps them."""
