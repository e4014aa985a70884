//! A library for Python's cffi that panics on request.

#[no_mangle]
pub extern "C" fn crash() {
    give_up();
}

#[inline(always)]
fn give_up() {
    panic!("asked to crash");
}
