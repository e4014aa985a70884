//! Multifile mode: what several files share goes into one supplementary file.

mod batch;
mod common;
mod plan;

pub(crate) use batch::{Batch, Rules};
pub(crate) use plan::SharingPlan;
