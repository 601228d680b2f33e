//! The design-space search.
