//! Tests of the noise.
