#![no_main]

use sha2::{Digest, Sha256};

const HEADER_BYTES: usize = 52;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = predictd::Model::from_bytes(bytes);
    // With a header made anew, or the checksum would stop every input at the door.
    let payload = bytes.get(HEADER_BYTES..).unwrap_or_default();
    let length = (payload.len() as u64).to_le_bytes();
    for version in [1u32, 2] {
        let header = [&b"PREDICTD"[..], &version.to_le_bytes(), &length, &Sha256::digest(payload)];
        if let Ok(model) = predictd::Model::from_bytes(&[&header.concat(), payload].concat()) {
            model.classifier().top("the quick brown fox, der schnelle Fuchs, 速い狐", 3);
        }
    }
});
