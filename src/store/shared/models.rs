//! loom models of the hazards of spanning rules.
