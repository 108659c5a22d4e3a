#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| gaugehouse_fuzz::ftp::run(bytes));
