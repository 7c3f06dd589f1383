//! Means across the layer, by Fejér's rule (Waldvogel, 2006) on the 3/2 grid.
//!
//! A mean of a product is delivered as a covector, so that it serves both as a value and as a row of a Jacobian.
//! The rule errs only by products of two coefficients from the top quarter of the spectrum.

use crate::runtime::kernels::{Scratch, vectorised};
use crate::spectral::space::Modes;
use crate::spectral::transform::{ChebyshevColumn, FftPlan, fast_size};
use rustfft::num_complex::Complex64;
use std::f64::consts::PI;
use std::sync::Arc;

pub struct Quadrature {
    z: Modes,
    plan: FftPlan,
    column: ChebyshevColumn,
    /// The weights of f and of ∂f/∂θ.
    weights: Vec<[f64; 2]>,
    scratch: Scratch<[Vec<Complex64>; 2]>,
}

impl Quadrature {
    pub fn new(z: Modes) -> Self {
        Self::on_points(z, fast_size(3 * z.count / 2))
    }

    /// For series whose upper half is next to nothing, as many points as modes do.
    pub fn for_padded(z: Modes) -> Self {
        Self::on_points(z, fast_size(z.count))
    }

    /// Those of three fields. The first two mostly have the same degrees, and then share one.
    pub fn of_fields([first, second, third]: [Modes; 3], new: fn(Modes) -> Self) -> [Arc<Self>; 3] {
        let own = Arc::new(new(first));
        [own.clone(), if second == first { own } else { new(second).into() }, new(third).into()]
    }

    fn on_points(z: Modes, points: usize) -> Self {
        let plan = FftPlan::new(points);
        let column = ChebyshevColumn::new(z, points);
        // The weights are (2 sin θ Σ sin jθ/j + sin 2θ/J)/N, over the odd j below J. Their usual form, a cosine
        // series, cancels next to the walls, and would cost a thin layer four digits.
        let all = Modes { first: z.step - 1, step: z.step, count: points - 1 };
        let end = z.step * points - 1;
        let half_term = |i: usize| if all.at(i) % 2 == 1 { 0.5 / all.at(i) as f64 } else { 0.0 };
        let mut row = vec![Complex64::ZERO; points];
        let series = ChebyshevColumn::new(all, points);
        series.transform.load(&mut row, half_term, |i| -half_term(i));
        plan.synthesise(&mut row, &mut plan.scratch());
        series.transform.turn(&mut row);
        let weight = |(l, sum): (usize, &Complex64)| {
            let cosine = (PI * (4 * l + 1) as f64 / (2 * points * z.step) as f64).cos();
            let plain = 4.0 / column.stretch(l) * (sum.im + cosine / end as f64) / points as f64;
            [plain, plain * column.stretch(l).powi(2)]
        };
        let weights = row.iter().enumerate().map(weight).collect();
        let scratch = Scratch::new(|| [vec![Complex64::ZERO; points], plan.scratch()]);
        Self { z, plan, column, weights, scratch }
    }

    /// Writes ⟨f Tⱼ⟩ and ⟨f_z Tⱼ_z⟩ for each degree j of the column f.
    pub fn moments(&self, column: &[f64], mass: &mut [f64], stiffness: &mut [f64]) {
        self.scratch.with(|[row, scratch]| {
            vectorised!({
                self.column.synthesise(&self.plan, column, row, scratch);
                // ∂f/∂θ and its weight are large at a wall, and would drown f in the rounding of their shared FFT.
                let balance = self.z.last() as f64;
                for (value, [plain, stretched]) in row.iter_mut().zip(&self.weights) {
                    *value = Complex64::new(value.re * plain * balance, value.im * stretched);
                }
                self.column.transform.turn_back(row);
                self.plan.analyse(row, scratch);
                let unbalance = 1.0 / balance;
                self.column.transform.unload(row, |i, cosine, sine| {
                    mass[i] = cosine.re * unbalance;
                    stiffness[i] = -self.column.degrees[i] * sine.im;
                });
            });
        });
    }

    /// ⟨f²⟩ and ⟨f_z²⟩ of the column f.
    pub fn squares(&self, column: &[f64]) -> [f64; 2] {
        self.scratch.with(|[row, scratch]| {
            vectorised!(self.column.synthesise(&self.plan, column, row, scratch));
            let add = |sums: [f64; 2], (value, w): (&Complex64, &[f64; 2])| {
                [sums[0] + w[0] * value.re.powi(2), sums[1] + w[1] * value.im.powi(2)]
            };
            row.iter().zip(&self.weights).fold([0.0; 2], add)
        })
    }
}
