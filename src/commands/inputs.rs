//! The arguments that give a program its inputs.
