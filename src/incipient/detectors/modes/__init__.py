"""The parts of `ModeMixture`: choosing the modes, and testing windows against them."""
