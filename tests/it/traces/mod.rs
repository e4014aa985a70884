//! Keeping only what stack traces need.
