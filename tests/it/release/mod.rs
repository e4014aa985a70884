//! What a release pipeline uses: levels of compression, wheels and statistics.

mod levels;
mod stats;
mod wheels;
