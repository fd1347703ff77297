//! One value of one feature, in eight bytes whatever its type.

use serde::{Deserialize, Serialize};
use twox_hash::XxHash64;

/// The bits that make a float no number. The 51 below them are free for a hash.
const NOT_A_NUMBER: u64 = 0x7ff8 << 48;
/// A float holds this many digits exactly.
const EXACT_DIGITS: usize = 15;

/// A number, or the hash of a text, or NULL. Equal values have equal cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Cell(u64);

impl Cell {
    pub const NULL: Cell = Cell(NOT_A_NUMBER);

    /// NaN is NULL.
    pub fn of_number(number: f64) -> Cell {
        // Adding zero makes the two zeros one.
        if number.is_nan() { Cell::NULL } else { Cell((number + 0.0).to_bits()) }
    }

    /// A text that spells a plain number is that number, so that it can be ordered too.
    pub fn of_text(text: &str) -> Cell {
        match plain_number(text) {
            Some(number) => Cell::of_number(number),
            None => Cell(NOT_A_NUMBER | (hash_text(text) >> 13).max(1)),
        }
    }

    /// NaN for a text and for NULL.
    pub fn number(self) -> f64 {
        f64::from_bits(self.0)
    }

    pub fn is_null(self) -> bool {
        self == Cell::NULL
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    pub fn from_bits(bits: u64) -> Cell {
        Cell(bits)
    }
}

/// Leading zeros mark a code. Without a decimal point, so do a letter and too many digits.
fn plain_number(text: &str) -> Option<f64> {
    let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let is_whole = || digits.len() <= EXACT_DIGITS && digits.iter().all(u8::is_ascii_digit);
    let is_plain = digits.first()?.is_ascii_digit()
        && !matches!(digits, [b'0', b'0'..=b'9', ..])
        && (is_whole() || digits.contains(&b'.'));
    is_plain.then(|| text.parse().ok())?
}

pub fn hash_text(text: &str) -> u64 {
    XxHash64::oneshot(0, text.as_bytes())
}

/// Adds a value to a hash, by the finaliser of SplitMix64.
pub fn mix(hash: u64, value: u64) -> u64 {
    let mut mixed = (hash.rotate_left(23) ^ value).wrapping_add(0x9e37_79b9_7f4a_7c15);
    mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ (mixed >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_numbers_are_read_as_numbers() {
        assert_eq!(Cell::of_text("-12.5").number(), -12.5);
        assert_eq!(Cell::of_text("1.2345678901234567e-5").number(), 1.234_567_890_123_456_7e-5);
        assert_eq!(Cell::of_text("0"), Cell::of_number(-0.0));
        for code in ["007", "12e45678", "1234567890123456789", "1.2.3", "inf", "", "-"] {
            let cell = Cell::of_text(code);
            assert!(cell.number().is_nan() && !cell.is_null(), "{code}");
        }
    }
}
