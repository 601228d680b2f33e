//! An optimising compiler and cycle model for F1, the accelerator for fully homomorphic encryption.
