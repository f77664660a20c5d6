//! Rows of fixed-point numbers. Results hold millions, and `{:.6}` would take longer than solving.

use std::io::{self, Write};

/// One line of text in the making.
#[derive(Default)]
pub(crate) struct Row {
    bytes: Vec<u8>,
}

impl Row {
    /// Appends numbers with `decimals` digits after the point, each followed by `separator`.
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
        let (mut digits, mut start, mut rest) = ([b'0'; 24], 24, scaled as u64);
        let point = digits.len() - decimals as usize;
        while rest > 0 {
            let pair = (rest % 100) as u8;
            digits[start - 2..start].copy_from_slice(&[b'0' + pair / 10, b'0' + pair % 10]);
            start -= if rest < 10 { 1 } else { 2 };
            rest /= 100;
        }
        if value < 0.0 && scaled >= 1.0 {
            self.bytes.push(b'-');
        }
        self.bytes.extend(&digits[start.min(point - 1)..point]);
        if decimals > 0 {
            self.bytes.push(b'.');
            self.bytes.extend(&digits[point..]);
        }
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
