//! The F1 chip model: it checks, times and executes the instruction streams of a bundle.
