#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    kinegraph_fuzz::marker(bytes);
});
