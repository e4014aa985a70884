//! Files that need others, made to stand alone.
