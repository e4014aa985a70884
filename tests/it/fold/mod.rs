//! What is shared and where it goes.

mod hard_cases;
mod large;
mod properties;
mod sharing;
