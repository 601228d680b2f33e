//! The `f1c` command.

fn main() {}
