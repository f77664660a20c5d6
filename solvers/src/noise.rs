//! Gaussian noise models and robust losses.

use std::ops::Range;

use nalgebra::{DMatrix, Dim, Matrix, RawStorage};
use smallvec::SmallVec;

use crate::noise_scale::Scale;
use crate::{Error, ScaleId};

/// How the cost grows with the whitened residual norm e. Thresholds are in units of e.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// ½ e².
    #[default]
    Quadratic,
    /// ½ e² up to the threshold k, then k e − ½ k².
    Huber(f64),
    /// ½ k² ln(1 + e²/k²), which all but ignores residuals far beyond k.
    Cauchy(f64),
}

impl Loss {
    /// The cost of a squared norm, and the weight that reweighted least squares gives it.
    #[inline]
    pub(crate) fn cost_and_weight(self, square: f64) -> (f64, f64) {
        match self {
            Self::Huber(k) if square > k * k => (k * square.sqrt() - 0.5 * k * k, k / square.sqrt()),
            Self::Quadratic | Self::Huber(_) => (0.5 * square, 1.0),
            Self::Cauchy(k) => (0.5 * k * k * (square / (k * k)).ln_1p(), 1.0 / (1.0 + square / (k * k))),
        }
    }
}

#[derive(Clone, Debug)]
enum Whitening {
    Isotropic(f64),
    Diagonal(Box<[f64]>),
    /// A lower-triangular W with WᵀW = Ω, packed by rows.
    Triangular {
        size: usize,
        rows: Box<[f64]>,
    },
    Indefinite,
}

/// The uncertainty of a residual. It is validated when its factor is added to a graph.
#[derive(Clone, Debug)]
pub struct Noise {
    whitening: Whitening,
    loss: Loss,
    always_robust: bool,
    /// What the cost is multiplied by.
    pub(crate) weight: f64,
    /// Ranges of whitened rows, each with the scale that multiplies its standard deviation.
    pub(crate) scales: SmallVec<[(Range<u32>, ScaleId); 2]>,
}

impl Noise {
    fn new(whitening: Whitening) -> Self {
        Self { whitening, loss: Loss::Quadratic, always_robust: false, weight: 1.0, scales: SmallVec::new() }
    }

    /// One standard deviation for every component.
    pub fn isotropic(deviation: f64) -> Self {
        Self::new(Whitening::Isotropic(deviation.recip()))
    }

    /// One standard deviation per component.
    pub fn diagonal(deviations: &[f64]) -> Self {
        Self::new(Whitening::Diagonal(deviations.iter().map(|deviation| deviation.recip()).collect()))
    }

    /// A full covariance matrix. Each whitened row is that component given the ones before it.
    pub fn covariance<N: Dim>(covariance: &Matrix<f64, N, N, impl RawStorage<f64, N, N>>) -> Self {
        let size = covariance.nrows();
        let factor = cholesky(covariance, |index| index);
        let inverse = factor.and_then(|factor| factor.solve_lower_triangular(&DMatrix::identity(size, size)));
        Self::triangular(size, inverse.as_ref().map(|inverse| |row, column| inverse[(row, column)]))
    }

    /// A full information matrix Ω, the inverse of the covariance.
    pub fn information<N: Dim>(information: &Matrix<f64, N, N, impl RawStorage<f64, N, N>>) -> Self {
        // Factorising in reverse order gives Ω = WᵀW with W lower, not upper, triangular.
        let reverse = |index| information.nrows() - 1 - index;
        let factor = cholesky(information, reverse);
        let entry = factor.as_ref().map(|factor| |row, column| factor[(reverse(column), reverse(row))]);
        Self::triangular(information.nrows(), entry)
    }

    fn triangular(size: usize, entry: Option<impl Fn(usize, usize) -> f64>) -> Self {
        let Some(entry) = entry else { return Self::new(Whitening::Indefinite) };
        let mut rows = Vec::with_capacity(size * (size + 1) / 2);
        (0..size).for_each(|row| rows.extend((0..=row).map(|column| entry(row, column))));
        Self::new(Whitening::Triangular { size, rows: rows.into() })
    }

    /// Makes the factor robust to outliers.
    #[must_use]
    pub fn with_loss(self, loss: Loss) -> Self {
        Self { loss, ..self }
    }

    /// Keeps the loss even where [`Options::robust`](crate::Options::robust) turns losses off.
    #[must_use]
    pub fn always_robust(self) -> Self {
        Self { always_robust: true, ..self }
    }

    /// Makes the factor count as `weight` copies of itself, which may be a fraction. Unlike a wider deviation,
    /// this leaves the loss's threshold and the estimate of a noise scale as they are.
    #[must_use]
    pub fn weighted(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    pub(crate) fn loss(&self, losses_are_off: bool) -> Loss {
        if losses_are_off && !self.always_robust { Loss::Quadratic } else { self.loss }
    }

    /// Multiplies the standard deviations by a scale that is estimated from the residuals.
    #[must_use]
    pub fn scaled_by(self, scale: ScaleId) -> Self {
        self.rows_scaled_by(0..u32::MAX as usize, scale)
    }

    /// As [`Self::scaled_by`], for some rows of the whitened residual.
    #[must_use]
    pub fn rows_scaled_by(mut self, rows: Range<usize>, scale: ScaleId) -> Self {
        let narrow = |row| u32::try_from(row).unwrap_or(u32::MAX);
        self.scales.push((narrow(rows.start)..narrow(rows.end), scale));
        self
    }

    /// Checks the model against its residual's length, and trims the scaled ranges to it.
    pub(crate) fn fit_to(&mut self, residual: usize) -> Result<(), Error> {
        let positive = |value: f64| {
            if value > 0.0 && value.is_finite() { Ok(()) } else { Err(Error::NotPositive(value)) }
        };
        let noise = match &self.whitening {
            Whitening::Isotropic(weight) => positive(weight.recip()).map(|()| residual)?,
            Whitening::Diagonal(weights) => {
                weights.iter().try_for_each(|weight| positive(weight.recip())).map(|()| weights.len())?
            }
            Whitening::Triangular { size, rows } if rows.iter().all(|entry| entry.is_finite()) => *size,
            Whitening::Triangular { .. } | Whitening::Indefinite => return Err(Error::NotPositiveDefinite),
        };
        positive(self.weight)?;
        if let Loss::Huber(threshold) | Loss::Cauchy(threshold) = self.loss {
            positive(threshold)?;
        }
        for (rows, _) in &mut self.scales {
            *rows = rows.start.min(residual as u32)..rows.end.min(residual as u32);
        }
        if noise == residual { Ok(()) } else { Err(Error::NoiseDimension { noise, residual }) }
    }

    /// Multiplies a residual by the square root of the information.
    #[inline]
    pub(crate) fn whiten(&self, residual: &mut [f64], scales: &[Scale]) {
        match &self.whitening {
            Whitening::Isotropic(weight) => multiply(residual, *weight),
            // From the bottom up, so that the entries still needed are unchanged.
            _ => (0..residual.len()).rev().for_each(|row| {
                let (first, weights) = self.weights(row);
                residual[row] =
                    weights.iter().zip(&residual[first..]).map(|(weight, raw)| weight * raw).sum();
            }),
        }
        for (range, scale) in &self.scales {
            multiply(
                &mut residual[range.start as usize..range.end as usize],
                scales[scale.index].value.recip(),
            );
        }
    }

    /// Does the same from row-major `raw` rows of length `stride` into `rows`, and multiplies them by `gain`.
    #[inline(always)]
    pub(crate) fn whiten_rows(
        &self,
        raw: &[f64],
        rows: &mut [f64],
        stride: usize,
        gain: f64,
        scales: &[Scale],
    ) {
        /// Entries that are summed at once.
        const LANES: usize = 8;
        for (index, row) in rows.chunks_exact_mut(stride).enumerate() {
            let applying = self.scales.iter().filter(|(range, _)| range.contains(&(index as u32)));
            let gain = applying.fold(gain, |gain, (_, scale)| gain / scales[scale.index].value);
            let (first, weights) = self.weights(index);
            match stride >= LANES {
                true => combine::<LANES>(row, &raw[first * stride..], weights, gain),
                false => combine::<1>(row, &raw[first * stride..], weights, gain),
            }
        }
    }

    /// The first column at which a row of W is not zero, and its entries from there to the diagonal.
    #[inline(always)]
    fn weights(&self, row: usize) -> (usize, &[f64]) {
        match &self.whitening {
            Whitening::Isotropic(weight) => (row, std::slice::from_ref(weight)),
            Whitening::Diagonal(weights) => (row, &weights[row..=row]),
            Whitening::Triangular { rows, .. } => (0, &rows[row * (row + 1) / 2..][..=row]),
            Whitening::Indefinite => unreachable!("a graph refuses indefinite noise"),
        }
    }
}

/// Writes `gain` times a weighted sum of consecutive rows, `N` entries at a time. The last of those may overlap.
#[inline(always)]
fn combine<const N: usize>(row: &mut [f64], sources: &[f64], weights: &[f64], gain: f64) {
    let stride = row.len();
    for start in (0..stride.div_ceil(N)).map(|piece| (piece * N).min(stride - N)) {
        let mut sums = [0.0; N];
        for (index, weight) in weights.iter().enumerate() {
            let source = &sources[index * stride + start..][..N];
            (0..N).for_each(|lane| sums[lane] += weight * source[lane]);
        }
        multiply(&mut sums, gain);
        row[start..][..N].copy_from_slice(&sums);
    }
}

#[inline(always)]
fn multiply(entries: &mut [f64], factor: f64) {
    entries.iter_mut().for_each(|entry| *entry *= factor);
}

/// The lower Cholesky factor of a matrix with its rows and columns taken in the given order.
fn cholesky<N: Dim>(
    matrix: &Matrix<f64, N, N, impl RawStorage<f64, N, N>>,
    order: impl Fn(usize) -> usize,
) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    let square = (matrix.ncols() == size)
        .then(|| DMatrix::from_fn(size, size, |row, column| matrix[(order(row), order(column))]))?;
    Some(square.cholesky()?.unpack())
}
