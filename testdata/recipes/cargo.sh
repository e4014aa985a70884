CARGO_PROFILE_RELEASE_DEBUG=true cargo build --release
dwfold --split-debug -o app target/release/app
