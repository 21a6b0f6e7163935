//! xxhash-rust.
