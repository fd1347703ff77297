//! The frame of every model file.
//!
//! | bytes | content |
//! |---|---|
//! | 8 | `PREDICTD` |
//! | 4 | format version, little-endian |
//! | 8 | length of the payload, little-endian |
//! | 32 | SHA-256 of the payload |
//! | rest | the payload, in bincode's standard configuration |
//!
//! A version also fixes cleaning, hashing and scoring. Change any of them, or the payload, only in
//! a new version that is read beside the old ones.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::error::Error;

const MAGIC: &[u8; 8] = b"PREDICTD";
const MAX_PAYLOAD_BYTES: usize = 256 << 20;
/// The decoder counts a number at its full width, and the payload has most of them shorter.
const MAX_DECODED_BYTES: usize = 2 * MAX_PAYLOAD_BYTES;
/// The versions below it are for texts.
pub const FIRST_TABLE_FORMAT: u32 = 3;
pub const FIRST_RECOMMENDER_FORMAT: u32 = 5;
const LATEST_FORMAT: u32 = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// As sound as the program's code. Its checksum would take most of the time of one `detect`
    /// on a processor without SHA instructions.
    BuiltIn,
    Outside,
}

/// A payload whose length and checksum are right.
pub struct Envelope<'a> {
    pub version: u32,
    payload: &'a [u8],
}

impl<'a> Envelope<'a> {
    pub fn open(bytes: &'a [u8], origin: Origin) -> Result<Envelope<'a>, Error> {
        const CUT_SHORT: Error = Error::Corrupt("it is cut short");
        let rest = bytes.strip_prefix(MAGIC).ok_or(Error::Corrupt("it is not a predictd model"))?;
        let (version, rest) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
        let version = match u32::from_le_bytes(*version) {
            0 => return Err(Error::Corrupt("it has no format version")),
            newer if newer > LATEST_FORMAT => return Err(Error::NewerFormat(newer)),
            known => known,
        };
        let (length, rest) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
        let (checksum, payload) = rest.split_first_chunk::<32>().ok_or(CUT_SHORT)?;
        if u64::from_le_bytes(*length) != payload.len() as u64 || payload.len() > MAX_PAYLOAD_BYTES
        {
            return Err(Error::Corrupt("it is not as long as its header says"));
        }
        if origin == Origin::Outside && Sha256::digest(payload)[..] != checksum[..] {
            return Err(Error::Corrupt("its checksum does not match"));
        }
        Ok(Envelope { version, payload })
    }

    /// For a reader that does not take its version.
    pub fn of_other_kind(&self) -> Error {
        Error::OtherKind(match self.version {
            ..FIRST_TABLE_FORMAT => "texts",
            FIRST_TABLE_FORMAT..FIRST_RECOMMENDER_FORMAT => "tables",
            _ => "recommendations",
        })
    }

    /// Large strings and bytes should be borrowed. A list is allocated only as far as it is there.
    pub fn decode<T: Deserialize<'a>>(&self) -> Result<T, Error> {
        let config = bincode::config::standard().with_limit::<MAX_DECODED_BYTES>();
        match bincode::serde::borrow_decode_from_slice(self.payload, config) {
            Ok((stored, read)) if read == self.payload.len() => Ok(stored),
            _ => Err(Error::Corrupt("its content does not decode")),
        }
    }
}

pub fn encode(version: u32, content: &impl Serialize) -> Result<Vec<u8>, Error> {
    let payload = bincode::serde::encode_to_vec(content, bincode::config::standard());
    let payload = payload.ok().filter(|payload| payload.len() <= MAX_PAYLOAD_BYTES);
    Ok(seal(version, &payload.ok_or_else(Error::too_large)?))
}

pub fn seal(version: u32, payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u64).to_le_bytes();
    [MAGIC, &version.to_le_bytes()[..], &length, &Sha256::digest(payload), payload].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Decodes a list of numbers without keeping them.
    #[derive(Deserialize)]
    #[serde(from = "u128")]
    struct Dropped;

    impl From<u128> for Dropped {
        fn from(_: u128) -> Dropped {
            Dropped
        }
    }

    #[test]
    fn short_numbers_may_unpack_to_more_than_the_longest_payload() {
        let count = MAX_PAYLOAD_BYTES / size_of::<u128>() + 1;
        let bytes = encode(LATEST_FORMAT, &vec![0_u8; count]).unwrap();
        let envelope = Envelope::open(&bytes, Origin::BuiltIn).unwrap();
        assert_eq!(envelope.decode::<Vec<Dropped>>().unwrap().len(), count);
    }
}
