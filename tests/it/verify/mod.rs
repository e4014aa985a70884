//! The verifier has to reject wrong output.

mod wrong_output;
