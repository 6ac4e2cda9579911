//! Modular constraint logic programs.
