"""The charge stage: one module per family of charges. Frames in, lines out, no I/O."""
