//! Rows of fixed-point numbers. Results hold millions, and `{:.6}` would take longer than solving.

use std::io::{self, Write};

const EIGHT: u64 = 100_000_000;

/// The digits of a number below [`EIGHT`], with the first in the lowest byte.
#[inline]
fn eight_digits(number: u64) -> u64 {
    /// Those of the numbers below 100.
    const PAIRS: [u16; 100] = {
        let (mut pairs, mut number) = ([0; 100], 0);
        while number < 100 {
            pairs[number as usize] = u16::from_le_bytes([b'0' + number / 10, b'0' + number % 10]);
            number += 1;
        }
        pairs
    };
    let four = |number: u64| {
        u64::from(PAIRS[(number / 100 % 100) as usize]) | u64::from(PAIRS[(number % 100) as usize]) << 16
    };
    four(number / 10_000) | four(number % 10_000) << 32
}

/// One line of text in the making.
#[derive(Default)]
pub(crate) struct Row {
    bytes: Vec<u8>,
}

impl Row {
    /// Appends numbers with `decimals` digits after the point, nine at most, each followed by `separator`.
    pub fn numbers(
        &mut self,
        values: impl IntoIterator<Item = f64>,
        decimals: u32,
        separator: u8,
    ) -> &mut Self {
        for value in values {
            self.number(value, decimals);
            self.bytes.push(separator);
        }
        self
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.bytes.extend(text.bytes());
        self
    }

    /// Appends text in place of a trailing comma.
    pub fn close(&mut self, text: &str) -> &mut Self {
        self.bytes.pop_if(|last| *last == b',');
        self.text(text)
    }

    fn number(&mut self, value: f64, decimals: u32) {
        // The cast below rounds down.
        let scaled = value.abs() * f64::from(10_u32.pow(decimals)) + 0.5;
        if scaled.is_nan() || scaled > 4e15 {
            return self.bytes.extend(format!("{value:.*}", decimals as usize).bytes());
        }
        let scaled = scaled as u64;
        if value < 0.0 && scaled > 0 {
            self.bytes.push(b'-');
        }
        let decimals = decimals as usize;
        let count = scaled.checked_ilog10().map_or(1, |power| power as usize + 1).max(decimals + 1);
        let digits =
            u128::from(eight_digits(scaled % EIGHT)) << 64 | u128::from(eight_digits(scaled / EIGHT));
        self.push_last(digits, count, count - decimals);
        if decimals > 0 {
            self.bytes.push(b'.');
            self.push_last(digits, decimals, decimals);
        }
    }

    /// Appends `length` of sixteen digits, from `back` before their end. A copy of a fixed size is the quickest.
    #[inline]
    fn push_last(&mut self, digits: u128, back: usize, length: usize) {
        let end = self.bytes.len() + length;
        self.bytes.extend_from_slice(&(digits >> (8 * (16 - back))).to_le_bytes());
        self.bytes.truncate(end);
    }

    /// Writes the row with a line feed in place of its last separator, and starts the next.
    pub fn end(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.bytes.pop();
        self.bytes.push(b'\n');
        out.write_all(&self.bytes).inspect(|()| self.bytes.clear())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_standard_formatting() {
        let mut text = Vec::new();
        let values = [0.0, -1e-9, -0.25, 12.345_678_9, 0.999_999_9, 1_403_715_273.262_143, -1e30, f64::NAN];
        Row::default().numbers(values, 6, b' ').numbers([7.0], 0, b' ').end(&mut text).unwrap();
        let expected =
            format!("0.000000 0.000000 -0.250000 12.345679 1.000000 1403715273.262143 {:.6} NaN 7\n", -1e30);
        assert_eq!(String::from_utf8(text).unwrap(), expected);
    }
}
