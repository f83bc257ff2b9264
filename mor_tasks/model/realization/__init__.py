"""Descriptor, state-space and modal forms of a small system; fast sweeps and transients."""
