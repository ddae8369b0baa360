"""Which features the steps run on: all, a working set, or a copy with rare columns merged."""
