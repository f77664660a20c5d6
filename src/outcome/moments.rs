//! The mean and the spread of values that are not kept.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Moments {
    count: usize,
    sum: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        self.merge(&Self { count: 1, sum: value, squares: value * value });
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.sum += other.sum;
        self.squares += other.squares;
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Not a number without values.
    pub fn mean(&self) -> f64 {
        self.sum / self.count as f64
    }

    /// The sample's standard deviation, which needs two values.
    pub fn spread(&self) -> Option<f64> {
        let squares = (self.squares - self.sum * self.mean()).max(0.0);
        (self.count > 1).then(|| (squares / (self.count - 1) as f64).sqrt())
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().for_each(|value| moments.add(value));
        moments
    }
}
