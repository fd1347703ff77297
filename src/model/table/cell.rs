//! One value of one feature, in eight bytes whatever its type.

use serde::{Deserialize, Serialize};

pub use crate::model::hashing::{hash_text, mix};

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
