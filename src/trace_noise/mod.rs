//! Measured against predicted noise.
